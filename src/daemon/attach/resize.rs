//! When to act on a terminal's new size. It is told the time.

use std::time::{Duration, Instant};

use crate::screen::Size;
use crate::view::SizeChange;

/// While a window is dragged nothing is drawn, since a frame for one size would spoil the scrollback at
/// the next. One resize is acted on after this long; and one of several after the longer time.
const PAUSE: Duration = Duration::from_millis(40);
const DRAG_PAUSE: Duration = Duration::from_millis(150);
/// Each time that a frame meets a resize all the same, the pause doubles, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Resizes that are no further apart than this are one drag.
const DRAG_INTERVAL: Duration = Duration::from_secs(1);
/// How long a terminal may take to tell where its cursor is.
const ANSWER_TIME: Duration = Duration::from_secs(2);
/// How long a tty's size may lag behind its terminal's. tmux sets it at most every 250 ms.
const TTY_LAG: Duration = Duration::from_millis(600);

/// What a resize needs next.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    Wait(Instant),
    /// Ask the terminal for its cursor and its size.
    Ask,
    /// Act on the change. Without `answered`, nothing that the terminal has told can be used.
    Finish {
        answered: bool,
    },
}

enum Stage {
    Pausing { until: Instant },
    Asking { give_up: Instant },
}

#[derive(Default)]
pub(super) struct Resizes {
    under_way: Option<(SizeChange, Stage)>,
    noticed_at: Option<Instant>,
    /// When the terminal first told another size than the last noticed.
    differed_at: Option<Instant>,
    /// The pause for the rest of this drag, less what the link adds.
    drag_pause: Duration,
    /// Until when frames wait for the terminal to confirm the first after a resize.
    repaint_give_up: Option<Instant>,
}

impl Resizes {
    pub(super) fn is_under_way(&self) -> bool {
        self.under_way.is_some()
    }

    /// The size that the terminal was last said to have, if that has yet to be acted on.
    pub(super) fn new_size(&self) -> Option<Size> {
        self.under_way.as_ref().map(|(change, _)| change.new)
    }

    /// The terminal that was drawn at size `drawn` now has `size`.
    pub(super) fn notice(&mut self, drawn: Size, size: Size, round_trip: Duration, now: Instant) {
        // A client may tell of a resize both before a key and after its signal.
        if self.new_size() == Some(size) {
            return;
        }
        let is_drag = self.noticed_at.replace(now).is_some_and(|last| now - last < DRAG_INTERVAL);
        let mut change = self.finish().unwrap_or(SizeChange::new(drawn, size));
        change.go_on_to(size);
        self.differed_at = None;
        if !is_drag {
            self.drag_pause = DRAG_PAUSE;
        }
        // The longer the link, the longer a frame is in danger, and the surer the drag must be over.
        let until = now + if is_drag { self.drag_pause + 3 * round_trip } else { PAUSE + round_trip };
        self.under_way = Some((change, Stage::Pausing { until }));
    }

    /// A frame has met a resize.
    pub(super) fn back_off(&mut self) {
        self.drag_pause = (2 * self.drag_pause).min(LONGEST_PAUSE);
    }

    /// The terminal has told its size, which its tty may never get to have.
    pub(super) fn note_told(&mut self, size: Size) {
        if let Some((change, _)) = self.under_way.as_mut().filter(|(change, _)| change.new != size) {
            change.pass_through(size.clamped());
        }
    }

    /// The drag is over, since the person is doing something else.
    pub(super) fn end_pause(&mut self, now: Instant) {
        if let Some((_, Stage::Pausing { until })) = &mut self.under_way {
            *until = now;
        }
    }

    /// `answered` is whether the terminal has answered all queries, and `told` the size that it gave.
    pub(super) fn step(&mut self, answered: bool, told: Option<Size>, now: Instant) -> Option<Step> {
        let (change, stage) = self.under_way.as_mut()?;
        Some(match *stage {
            Stage::Pausing { until } if now < until => Step::Wait(until),
            Stage::Pausing { .. } => {
                *stage = Stage::Asking { give_up: now + ANSWER_TIME };
                Step::Ask
            }
            Stage::Asking { give_up } if !answered && now < give_up => Step::Wait(give_up),
            Stage::Asking { .. } if !answered => Step::Finish { answered: false },
            Stage::Asking { .. } if told.is_none_or(|told| told == change.new) => {
                Step::Finish { answered: true }
            }
            Stage::Asking { .. } if now - *self.differed_at.get_or_insert(now) < TTY_LAG => {
                *stage = Stage::Pausing { until: now + PAUSE };
                Step::Wait(now + PAUSE)
            }
            Stage::Asking { .. } => Step::Finish { answered: false },
        })
    }

    pub(super) fn await_repaint(&mut self, now: Instant) {
        self.repaint_give_up = Some(now + ANSWER_TIME);
    }

    /// Until when no frame may be drawn, given whether the last is still `unconfirmed`.
    pub(super) fn repaint_due(&mut self, unconfirmed: bool, now: Instant) -> Option<Instant> {
        self.repaint_give_up = self.repaint_give_up.filter(|&give_up| unconfirmed && now < give_up);
        self.repaint_give_up
    }

    pub(super) fn finish(&mut self) -> Option<SizeChange> {
        self.under_way.take().map(|(change, _)| change)
    }
}

#[test]
fn an_answer_counts_only_for_the_size_that_the_tty_has() {
    let size = |cols: usize| Size { cols, rows: 24 };
    let (mut resizes, mut now) = (Resizes::default(), Instant::now());
    resizes.notice(size(80), size(70), Duration::ZERO, now);
    assert_eq!(resizes.step(true, None, now), Some(Step::Wait(now + PAUSE)));
    now += PAUSE;
    assert_eq!(resizes.step(true, None, now), Some(Step::Ask));
    assert_eq!(resizes.step(true, Some(size(60)), now), Some(Step::Wait(now + PAUSE)));

    resizes.notice(size(80), size(60), Duration::ZERO, now);
    assert_eq!(resizes.step(true, Some(size(60)), now), Some(Step::Wait(now + DRAG_PAUSE)));
    resizes.end_pause(now);
    assert_eq!(resizes.step(true, Some(size(60)), now), Some(Step::Ask));
    assert_eq!(resizes.step(false, Some(size(60)), now), Some(Step::Wait(now + ANSWER_TIME)));
    assert_eq!(resizes.step(true, Some(size(50)), now), Some(Step::Wait(now + PAUSE)));
    now += TTY_LAG;
    assert_eq!(resizes.step(true, Some(size(50)), now), Some(Step::Ask));
    assert_eq!(resizes.step(true, Some(size(50)), now), Some(Step::Finish { answered: false }));
    assert_eq!(resizes.step(true, Some(size(60)), now), Some(Step::Finish { answered: true }));
    assert_eq!(resizes.finish().map(|change| (change.old, change.new)), Some((size(80), size(60))));

    resizes.back_off();
    resizes.notice(size(60), size(70), PAUSE, now);
    assert_eq!(resizes.step(true, None, now), Some(Step::Wait(now + 2 * DRAG_PAUSE + 3 * PAUSE)));
}
