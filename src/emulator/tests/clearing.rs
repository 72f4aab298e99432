//! What clearing the screen leaves in history.

use crate::emulator::Emulator;
use crate::testing::{emulate, shown};
use crate::{ColorPairs, DumpFormat, Snapshot};

fn history(emulator: &Emulator) -> String {
    emulator.screen().history.rows_from(0).map(|row| row.text()).collect::<Vec<_>>().join("|")
}

#[test]
fn clearing_the_primary_screen_moves_its_text_to_history() {
    for clear in ["\x1b[H\x1b[2J", "\x1b[2J", "\x1b[H\x1b[J", "\x1b[?2J", "\x1b[2;3r\x1b[2J\x1b[2J"] {
        let emulator = emulate(6, 4, format!("a\r\nb\r\nc\r\n\r\nd\r\n{clear}"));
        assert_eq!(
            (history(&emulator).as_str(), shown(&emulator).as_str()),
            ("a|b|c||d", "|||"),
            "{clear:?}"
        );
    }
}

#[test]
fn other_erases_and_screens_without_text_add_nothing_to_history() {
    for output in
        ["a\x1b[J", "a\x1b[4;6H\x1b[1J", "a\x1b[$z", "\x1b[?1049ha\x1b[2J", " \x1b[44m\x1b[2J\x1b[2J"]
    {
        assert_eq!(emulate(6, 4, output).screen().history.end(), 0, "{output:?}");
    }
}

#[test]
fn text_after_a_clear_does_not_go_on_from_the_last_row_kept() {
    let emulator = emulate(3, 3, "abcdef \x1b[H\x1b[2Jx");
    let wrapped: Vec<bool> = emulator.screen().history.rows_from(0).map(|row| row.is_wrapped()).collect();
    assert_eq!(wrapped, [true, false]);
}

#[test]
fn clear_leaves_nothing_in_either_order_wherever_a_checkpoint_falls() {
    for clear in ["\x1b[H\x1b[2J\x1b[3J", "\x1b[3J\x1b[H\x1b[2J", "\x1b[3;J\x1b[H\x1b[J"] {
        for split in 0..=clear.len() {
            let before = emulate(6, 2, format!("a\r\nb\r\nc\r\nd{}", &clear[..split]));
            let dump = Snapshot::of(&before).to_bytes(DumpFormat::Native);
            let mut emulator = Snapshot::from_bytes(&dump, &ColorPairs::default()).unwrap().into_emulator();
            emulator.feed(&clear.as_bytes()[split..]);
            assert_eq!(
                (history(&emulator).as_str(), shown(&emulator).as_str()),
                ("", "|"),
                "{clear:?}, {split}"
            );

            emulator.feed(b"$ ls\x1b[H\x1b[2J");
            assert_eq!(history(&emulator), "$ ls");
        }
    }
}
