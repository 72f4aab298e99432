//! Giving the emulator the output that is in the journal, so that no output can hurt the daemon.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::activity;
use super::journal::{Journal, MAX_EFFORT};
use crate::activity::Tracker;
use crate::daemon::common::now_ms;
use crate::emulator::Emulator;
use crate::screen::Screen;

/// Runs `feed`. If it panics, its input is dropped and the screen is made sound again.
pub(super) fn guarded<T>(emulator: &mut Emulator, feed: impl FnOnce(&mut Emulator) -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(|| feed(emulator))).ok();
    if result.is_none() {
        let mut screen = emulator.screen().clone();
        screen.pictures.transfer = None;
        if screen.check().is_err() {
            screen = Screen {
                history: screen.history,
                pictures: screen.pictures,
                ..Screen::new(screen.state.size.clamped(), 0)
            };
        }
        emulator.replace_with(Emulator::resume(screen, &[]));
    }
    result
}

/// Feeds a recovered emulator, and returns the answers to the queries past the first `answered` bytes.
/// Output that the last daemon had not got to may be left for the pump.
pub(super) fn replay(
    emulator: &mut Emulator,
    journal: &mut Journal,
    tracker: &mut Tracker,
    mut answered: usize,
) -> Vec<u8> {
    let mut replies = Vec::new();
    let mut effort = 0;
    while !journal.unfed().is_empty() && (answered > 0 || effort < MAX_EFFORT) {
        let unfed = journal.unfed();
        let piece = if answered > 0 { &unfed[..unfed.len().min(answered)] } else { unfed };
        let feed = |emulator: &mut Emulator| {
            let taken = emulator.feed_frame(piece);
            emulator.decode_picture();
            taken
        };
        let taken = guarded(emulator, feed).unwrap_or(piece.len());
        for sign in emulator.take_effects().iter().filter_map(activity::sign_of) {
            tracker.note(sign, false, now_ms());
        }
        replies.extend(emulator.take_replies().into_iter().filter(|_| answered == 0));
        answered = answered.saturating_sub(taken);
        effort += emulator.effort();
        journal.consume(taken);
    }
    replies
}

#[test]
fn a_replay_has_all_output_once_wherever_the_checkpoints_fell_and_answers_only_what_is_owed() {
    let output = b"one\x1b[5n\r\ntwo \x1b[31m\xe7\x94\xbb\x1b[6n";
    let size = crate::screen::Size { cols: 10, rows: 2 };
    for (fed, recorded) in
        (0..output.len()).flat_map(|recorded| (0..=recorded).map(move |fed| (fed, recorded)))
    {
        let (mut emulator, mut journal) = (Emulator::new(size, 10), Journal::new().unwrap());
        let record = |journal: &mut Journal, bytes: &[u8]| {
            _ = journal.record(|buffer| Ok(std::io::Write::write(&mut &mut *buffer, bytes).unwrap()));
        };
        record(&mut journal, &output[..recorded]);
        emulator.feed(&output[..fed]);
        journal.consume(fed);
        journal.checkpoint(emulator.unfinished(), emulator.screen_mut()).unwrap();
        record(&mut journal, &output[recorded..]);
        emulator.feed(&output[fed..]);
        journal.consume(8usize.saturating_sub(fed));
        journal.note_answered();

        let mut next = Journal::open(journal.file().try_clone().unwrap()).unwrap();
        let recovered = next.recover::<Vec<u8>>().unwrap();
        let mut back = Emulator::resume(recovered.screen, &recovered.session);
        assert_eq!(replay(&mut back, &mut next, &mut Tracker::default(), recovered.answered), b"\x1b[2;7R");
        assert!(back == emulator, "{fed} fed of {recorded}");
    }
}

#[test]
fn a_panic_while_feeding_costs_only_that_input() {
    let mut emulator = Emulator::new(crate::screen::Size { cols: 10, rows: 2 }, 10);
    emulator.set_unit_id(7);
    emulator.feed(b"old\r\n\r\nkept\x1b[3");
    assert_eq!(guarded(&mut emulator, |_| -> () { panic!("a fault in the emulator") }), None);
    emulator.feed(b"!\x1b[=c");
    assert_eq!(emulator.take_replies(), b"\x1bP!|00000007\x1b\\");
    assert_eq!(emulator.screen().primary[1].text(), "kept!");

    guarded(&mut emulator, |emulator| {
        emulator.screen_mut().state.cursor.pos.y = 99;
        emulator.feed(b"out of bounds");
    });
    emulator.feed(b"alive");
    let rows: Vec<String> = emulator.screen().rows_from(0).map(|row| row.text()).collect();
    assert_eq!(rows, ["old", "alive", ""]);
}
