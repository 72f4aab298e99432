//! Turns a program's bytes into changes to a screen, as xterm would. It does no I/O.

mod colors;
mod control;
mod cursor;
mod erase;
mod jump_scroll;
mod measure;
mod mode_reports;
mod modes;
mod osc;
mod parser;
mod pictures;
mod placement;
mod print;
mod queries;
mod rectangles;
mod sgr;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use crate::activity::Sign;
use crate::picture::{Decoded, Intake, Refusal};
use crate::screen::{CellSize, Mode, Rgb, Screen, Size, Theme, slot};
pub(crate) use parser::MAX_STRING;
use parser::{Parser, Perform};

/// Jump scrolling ends by unpacking a screenful, so it only pays for a few screenfuls or more.
const JUMP_SCROLL_FROM: usize = 6 << 10;
/// Feeding stops after about this many cells' worth of erasing and moving: a millisecond at most. On
/// a large screen a single byte can cost more.
const TURN_EFFORT: usize = 256 << 10;

/// Something that a program asked for which is not on the screen.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Effect {
    Bell,
    Title,
    /// Write the selections named; both parts are checked ASCII.
    Clipboard {
        selections: String,
        base64: String,
    },
    ClipboardQuery {
        selections: String,
    },
    /// A whole OSC 9, 99 or 777, with no control character in its body.
    Notification(String),
    /// It has asked for a colour, and has been told the last that the terminal reported.
    ColorQuery,
    /// It bears on the session's activity.
    Sign(Sign),
    /// With the cause, which the program has not been told.
    PictureDropped(String),
}

/// What is known of the terminal that the person uses, for answering the program truthfully.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub(crate) struct TerminalTraits {
    /// By [`crate::screen::slot`].
    pub colors: BTreeMap<u16, Rgb>,
    /// What it last reported, if it reports any.
    pub theme: Option<Theme>,
    /// It answers queries, but none for its colours.
    pub hides_colors: bool,
    pub lacks_kitty_keys: bool,
    pub lacks_modify_other_keys: bool,
    /// Terminals are attached, and none of them shows pictures.
    pub lacks_pictures: bool,
    pub cell_pixels: Option<CellSize>,
}

impl TerminalTraits {
    /// As programs are told it. A size that no font has would only make pictures costly.
    pub(crate) fn cell_size(&self) -> CellSize {
        let is_likely =
            |&(width, height): &CellSize| (1..=256).contains(&width) && (1..=512).contains(&height);
        self.cell_pixels.filter(is_likely).unwrap_or((8, 16))
    }

    /// Without a terminal that answers, a session is white on black. But of one that hides its colours
    /// nothing is said, since a program's own guess is better than a wrong answer.
    fn theme(&self) -> Option<Theme> {
        let by_background = self.colors.get(&slot::BACKGROUND).copied().map(Theme::of_background);
        self.theme.or(by_background).or((!self.hides_colors).then_some(Theme::Dark))
    }
}

/// What the parser acts on.
#[derive(Clone, Debug)]
struct Terminal {
    screen: Screen,
    traits: TerminalTraits,
    /// The answer to DA3.
    unit_id: u32,
    replies: Vec<u8>,
    effects: Vec<Effect>,
    ignores_pictures: bool,
    /// A synchronized update has just ended, or a picture has.
    frame_ended: bool,
    /// The work since feeding last began that is out of proportion to the bytes fed, in cells.
    effort: usize,
    /// How often bracketed paste was switched on, which line editors do at each prompt.
    prompts: u64,
    jumped: jump_scroll::JumpedRows,
}

#[derive(Clone, Debug)]
pub(crate) struct Emulator {
    parser: Parser,
    terminal: Terminal,
    /// The last input was mostly jump-scrolled.
    flooded: bool,
}

impl PartialEq for Emulator {
    fn eq(&self, other: &Emulator) -> bool {
        self.screen() == other.screen() && self.unfinished() == other.unfinished()
    }
}

impl Emulator {
    pub(crate) fn new(size: Size, history_limit: usize) -> Emulator {
        Emulator::resume(Screen::new(size, history_limit), &[])
    }

    /// An emulator that has a screen, and has read the start of a sequence from [`Self::unfinished`].
    pub(crate) fn resume(screen: Screen, unfinished: &[u8]) -> Emulator {
        let terminal = Terminal {
            screen,
            traits: TerminalTraits::default(),
            unit_id: 0,
            replies: Vec::new(),
            effects: Vec::new(),
            ignores_pictures: false,
            frame_ended: false,
            effort: 0,
            prompts: 0,
            jumped: Default::default(),
        };
        Emulator { parser: Parser::resume(unfinished), terminal, flooded: false }
    }

    /// For following a terminal, whose pictures would only be decoded to no purpose.
    pub(crate) fn ignoring_pictures(mut self) -> Emulator {
        self.terminal.ignores_pictures = true;
        self
    }

    pub(crate) fn screen(&self) -> &Screen {
        &self.terminal.screen
    }

    pub(crate) fn screen_mut(&mut self) -> &mut Screen {
        &mut self.terminal.screen
    }

    pub(crate) fn traits(&self) -> &TerminalTraits {
        &self.terminal.traits
    }

    /// Grows whenever a line editor shows a prompt.
    pub(crate) fn prompts(&self) -> u64 {
        self.terminal.prompts
    }

    pub(crate) fn set_unit_id(&mut self, id: u32) {
        self.terminal.unit_id = id;
    }

    pub(crate) fn set_traits(&mut self, traits: TerminalTraits) {
        self.terminal.traits = traits;
    }

    /// Becomes `other`, but for what it answers about itself and the terminal.
    pub(crate) fn replace_with(&mut self, mut other: Emulator) {
        other.terminal.traits = std::mem::take(&mut self.terminal.traits);
        other.terminal.unit_id = self.terminal.unit_id;
        *self = other;
    }

    /// As [`Self::set_traits`], and tells a program that wants to know if the colours have changed.
    pub(crate) fn change_traits(&mut self, traits: TerminalTraits) {
        let old = std::mem::replace(&mut self.terminal.traits, traits);
        let recolored = old.colors != self.traits().colors || old.theme() != self.traits().theme();
        if recolored && self.screen().state.modes.has(Mode::THEME_REPORTS) {
            self.terminal.report_theme();
        }
    }

    /// Bytes that stand for the sequence or character that is half read.
    pub(crate) fn unfinished(&self) -> Vec<u8> {
        self.parser.unfinished()
    }

    /// Takes all the bytes, and decodes their pictures on this thread.
    pub(crate) fn feed(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            bytes = &bytes[self.feed_frame(bytes)..];
            self.decode_picture();
        }
    }

    /// A picture that has come whole. No more bytes are taken before [`Self::finish_picture`].
    pub(crate) fn picture_to_decode(&self) -> Option<Result<Intake, Refusal>> {
        pictures::intake(self.screen())
    }

    /// Whether that picture only asks if pictures work.
    pub(crate) fn is_picture_a_query(&self) -> bool {
        pictures::is_query(self.screen())
    }

    /// Shows what has come of [`Self::picture_to_decode`].
    pub(crate) fn finish_picture(&mut self, decoded: Result<Decoded, Refusal>) {
        pictures::finish(&mut self.terminal.picture_context(), decoded);
    }

    /// Does both on this thread, if there is such a picture.
    pub(crate) fn decode_picture(&mut self) {
        if let Some(intake) = self.picture_to_decode() {
            self.finish_picture(intake.and_then(Intake::decode));
        }
    }

    /// Takes bytes up to the end of a synchronized update, so that the caller can show it before
    /// the next one begins; or up to the end of a picture; or until they have been a turn's work. Returns how
    /// many it took.
    pub(crate) fn feed_frame(&mut self, bytes: &[u8]) -> usize {
        self.terminal.frame_ended = self.screen().pictures.awaits_decoding();
        self.terminal.effort = 0;
        self.flooded = self.terminal.finish_jump();
        let mut taken = 0;
        while taken < bytes.len() && !self.terminal.pauses() {
            if bytes.len() - taken >= JUMP_SCROLL_FROM && self.parser.is_between_sequences() {
                taken += self.terminal.jump_scroll(&bytes[taken..]);
            }
            // Where jump scrolling did not pay, it is left alone for a while.
            let paid = self.terminal.finish_jump();
            self.flooded |= paid;
            taken += self.feed_line(&bytes[taken..], if paid || taken == 0 { 0 } else { JUMP_SCROLL_FROM });
        }
        taken
    }

    /// What the last [`Self::feed_frame`] cost beyond its bytes, in cells.
    pub(crate) fn effort(&self) -> usize {
        self.terminal.effort
    }

    /// Takes bytes up to the first line feed from `least` on.
    fn feed_line(&mut self, bytes: &[u8], least: usize) -> usize {
        let from = bytes.len().min(least);
        let end = memchr::memchr(b'\n', &bytes[from..]).map_or(bytes.len(), |at| from + at + 1);
        self.parser.advance(&mut self.terminal, &bytes[..end])
    }

    /// In a flood, takes what lines it can at little cost, so that the work overlaps the reading of
    /// more. Returns how many bytes it took. The screen is not right again before [`Self::finish_jump`]
    /// or [`Self::feed_frame`].
    pub(crate) fn feed_ahead(&mut self, bytes: &[u8]) -> usize {
        if !self.flooded || self.screen().pictures.awaits_decoding() {
            return 0;
        }
        self.terminal.frame_ended = false;
        self.terminal.effort = 0;
        let begun = if self.terminal.has_jumped_rows() { 0 } else { self.feed_line(bytes, 0) };
        let may_jump = self.parser.is_between_sequences() && !self.screen().pictures.awaits_decoding();
        let jumped = if may_jump { self.terminal.jump_scroll(&bytes[begun..]) } else { 0 };
        self.flooded = jumped > 0;
        begun + jumped
    }

    /// Has [`Self::feed_ahead`] try, though no flood has been seen.
    #[cfg(feature = "internals")]
    pub(crate) fn expect_flood(&mut self) {
        self.flooded = true;
    }

    /// Whether [`Self::feed_ahead`] has taken lines that are not on the screen yet.
    #[inline]
    pub(crate) fn has_jumped_rows(&self) -> bool {
        self.terminal.has_jumped_rows()
    }

    /// Makes the screen right after [`Self::feed_ahead`], which can go on afterwards.
    pub(crate) fn finish_jump(&mut self) {
        self.terminal.finish_jump();
    }

    /// Gives back the buffers that a flood has left.
    pub(crate) fn shrink_to_fit(&mut self) {
        self.terminal.finish_jump();
        self.terminal.jumped = Default::default();
        self.screen_mut().history.shrink_to_fit();
    }

    /// The answers to the program's queries since the last call.
    pub(crate) fn take_replies(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.terminal.replies)
    }

    pub(crate) fn take_effects(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.terminal.effects)
    }
}

impl Terminal {
    fn picture_context(&mut self) -> pictures::Context<'_> {
        let Terminal { screen, traits, replies, effects, effort, .. } = self;
        pictures::Context { screen, traits, replies, effects, effort }
    }

    /// Queues an effect. A bell, a title or a colour query that is queued already is not queued again.
    fn raise(&mut self, effect: Effect) {
        if matches!(effect, Effect::Bell | Effect::Title | Effect::ColorQuery) {
            self.effort += self.effects.len();
            if self.effects.contains(&effect) {
                return;
            }
        }
        self.effects.push(effect);
    }
}
