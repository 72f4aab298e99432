//! Showing keys before a far session has echoed them. It does no I/O, and is told the time.
//!
//! Guesses lie over the cursor's row only between frames: they are taken back before any of the daemon's bytes
//! are written, and drawn anew afterwards. So the daemon never knows of them, and no scroll can move them.

mod drawing;
mod line;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scrmux_proto::Echo;
use serde::{Deserialize, Serialize};

use crate::input::{Code, Decoder, Input, Key, KeyTable, Phase};
use crate::refresh::{Cap, Caps};
use crate::screen::Screen;
pub(crate) use line::UNKNOWN_CELL;
use line::{Edit, InputLine};

/// [`EchoSetting::Auto`] begins to guess above the first delay of an echo, and stops below the second.
const SLOW: Duration = Duration::from_millis(30);
const QUICK: Duration = Duration::from_millis(20);
/// More keys than this without an answer are a paste, or go to a link that is dead.
const MAX_UNCONFIRMED: usize = 128;
/// What programs show in place of the characters of a password.
const MASKS: [char; 3] = ['*', '•', '●'];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum EchoSetting {
    #[default]
    Auto,
    Always,
    Never,
}

/// What the program has been seen to echo since the last control or wrong guess.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Trust {
    Nothing,
    /// An editor in its command mode does this much, and so does a prompt that shows stars.
    Moves,
    Text,
}

struct Unconfirmed {
    /// `None` for a control, which may do anything.
    edit: Option<Edit>,
    /// The number of the request that took it.
    request: u64,
    typed_at: Instant,
}

pub(crate) struct LocalEcho {
    setting: EchoSetting,
    caps: Caps,
    decoder: Decoder,
    requests: u64,
    keys: VecDeque<Unconfirmed>,
    /// The line before those keys.
    confirmed: Option<InputLine>,
    /// The daemon's last bytes have left the terminal showing that line.
    is_in_step: bool,
    /// What the terminal shows in its place.
    guess: Option<InputLine>,
    trust: Trust,
    /// From a key to its echo, smoothed.
    delay: Option<Duration>,
    is_slow: bool,
}

fn edit_of(key: Key) -> Option<Edit> {
    match key.code {
        _ if !key.mods.is_empty() => None,
        Code::BACKSPACE => Some(Edit::Backspace),
        Code::Letter(b'D') => Some(Edit::Left),
        Code::Letter(b'C') => Some(Edit::Right),
        _ => key.text().map(Edit::Insert),
    }
}

impl LocalEcho {
    /// For one attach. `None` if there is to be no guessing, or the terminal lacks what it takes.
    pub(crate) fn new(setting: EchoSetting, terminal: &scrmux_proto::Terminal) -> Option<LocalEcho> {
        let caps = Caps::from(terminal);
        let is_possible =
            terminal.utf8 && [Cap::LEFT, Cap::RIGHT, Cap::UNDERLINE].iter().all(|&cap| caps.has(cap));
        (is_possible && setting != EchoSetting::Never).then(|| LocalEcho {
            setting,
            caps,
            decoder: Decoder::new(KeyTable::of(terminal)),
            requests: 0,
            keys: VecDeque::new(),
            confirmed: None,
            is_in_step: false,
            guess: None,
            trust: Trust::Nothing,
            delay: None,
            is_slow: false,
        })
    }

    /// Takes note of one `Input` request, and appends what shows its keys.
    pub(crate) fn type_in(&mut self, bytes: &[u8], now: Instant, out: &mut Vec<u8>) {
        self.requests += 1;
        let LocalEcho { decoder, keys, requests, .. } = self;
        decoder.feed_impatiently(bytes, &mut |input, _| {
            let edit = match input {
                Input::Reply(_) | Input::Focus(_) => return,
                Input::Key(event) if event.phase == Phase::Release || event.key.is_modifier() => return,
                Input::Key(event) => edit_of(event.key),
                _ => None,
            };
            let is_full = keys.len() >= MAX_UNCONFIRMED;
            keys.pop_back_if(|last| last.edit.is_none() && (is_full || edit.is_none()));
            keys.push_back(Unconfirmed {
                edit: edit.filter(|_| !is_full),
                request: *requests,
                typed_at: now,
            });
        });
        self.show_guess(out);
    }

    /// Appends what leaves the terminal as the daemon did. No guess is shown before the next frame's end.
    pub(crate) fn take_back(&mut self, out: &mut Vec<u8>) {
        self.is_in_step = false;
        if let Some((guess, confirmed)) = self.guess.take().zip(self.confirmed.as_ref()) {
            drawing::draw(&guess, confirmed, self.caps, out);
        }
    }

    /// Judges the guesses by the frame that `terminal` now shows, and appends those that are still open.
    pub(crate) fn end_frame(&mut self, terminal: &Screen, echo: &Echo, now: Instant, out: &mut Vec<u8>) {
        let taken = self.keys.partition_point(|key| key.request <= echo.taken);
        let settled = self.keys.partition_point(|key| key.request <= echo.settled).min(taken);
        let mut line = InputLine::of(terminal, echo);
        let explanation = line.as_ref().and_then(|line| self.explain(line, settled, taken));
        if let Some((line, (count, guess))) = line.as_mut().zip(explanation) {
            line.follow_guess(&guess);
            self.confirm(count, line, now);
        } else {
            let has_control = self.keys.iter().take(taken).any(|key| key.edit.is_none());
            // The program may be halfway through drawing its answer.
            let has_something_to_lose = taken > 0 || self.trust != Trust::Nothing;
            if has_something_to_lose && echo.settled < echo.taken && settled == 0 && !has_control {
                return;
            }
            self.keys.drain(..taken);
            self.trust = Trust::Nothing;
            if let Some((line, earlier)) = line.as_mut().zip(self.confirmed.as_ref()) {
                line.keep_prompt_of(earlier);
            }
        }
        self.confirmed = line;
        self.is_in_step = true;
        self.show_guess(out);
    }

    /// The fewest keys, from `least` to `most`, that account for `line`; and what they were expected to make.
    fn explain(&self, line: &InputLine, least: usize, most: usize) -> Option<(usize, InputLine)> {
        let mut guess = self.confirmed.clone()?;
        for count in 0..=most {
            if count >= least && line.bears_out(&guess) {
                return Some((count, guess));
            }
            if let Some(edit) = self.keys.get(count)?.edit {
                guess.apply(edit)?;
            }
        }
        None
    }

    /// The first `count` keys have made `line` of the confirmed one.
    fn confirm(&mut self, count: usize, line: &mut InputLine, now: Instant) {
        let keys: Vec<Unconfirmed> = self.keys.drain(..count).collect();
        if keys.iter().any(|key| key.edit.is_none()) {
            self.trust = Trust::Nothing;
        }
        // Keys that leave the cursor where it was may just as well have been swallowed.
        let Some(earlier) = self.confirmed.as_ref().filter(|earlier| earlier.cursor != line.cursor) else {
            return;
        };
        let Some(&Unconfirmed { edit: Some(edit), typed_at, .. }) = keys.last() else { return };
        if keys.iter().all(|key| matches!(key.edit, Some(Edit::Insert(_) | Edit::Backspace))) {
            line.find_input_end(earlier);
        }
        let has_written = (earlier.cursor.x..line.cursor.x).any(|x| !line.looks_like(earlier, x));
        let is_echo = has_written && matches!(edit, Edit::Insert(c) if !MASKS.contains(&c));
        self.trust = self.trust.max(if is_echo { Trust::Text } else { Trust::Moves });

        let took = now - typed_at;
        let delay = *self.delay.insert(self.delay.map_or(took, |delay| (3 * delay + took) / 4));
        self.is_slow = delay > if self.is_slow { QUICK } else { SLOW };
    }

    fn show_guess(&mut self, out: &mut Vec<u8>) {
        let is_wanted = self.is_in_step && (self.is_slow || self.setting == EchoSetting::Always);
        let Some(confirmed) = self.confirmed.as_ref().filter(|_| is_wanted) else { return };
        let mut guess = confirmed.clone();
        for edit in self.keys.iter().map_while(|key| key.edit) {
            let is_allowed = match edit {
                Edit::Insert(_) => self.trust == Trust::Text,
                Edit::Right => self.trust >= Trust::Moves,
                Edit::Backspace | Edit::Left => {
                    self.trust >= Trust::Moves && guess.cursor.x > guess.input_start
                }
            };
            if !is_allowed || guess.apply(edit).is_none() {
                break;
            }
        }
        drawing::draw(self.guess.as_ref().unwrap_or(confirmed), &guess, self.caps, out);
        self.guess = Some(guess);
    }
}
