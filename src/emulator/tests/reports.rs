//! Reports of modes, settings, equipment and colours.

use crate::testing::emulate;

pub(super) fn replies(queries: &str) -> String {
    String::from_utf8(emulate(6, 4, queries).take_replies()).unwrap()
}

#[test]
fn a_mode_that_we_lack_reads_the_same_after_it_is_set() {
    for (mode, status) in [
        ("2", 4),
        ("12", 3),
        ("19", 4),
        ("6", 0),
        ("?3", 4),
        ("?8", 3),
        ("?67", 4),
        ("?1016", 4),
        ("?1034", 4),
    ] {
        let wanted = format!("\x1b[{mode};{status}$y").repeat(2);
        assert_eq!(replies(&format!("\x1b[{mode}h\x1b[{mode}$p\x1b[{mode}l\x1b[{mode}$p")), wanted);
    }
}

#[test]
fn a_mode_that_we_keep_reads_as_it_was_set() {
    for mode in ["20", "?4", "?18", "?19", "?41", "?45", "?69", "?1045"] {
        let wanted = format!("\x1b[{mode};1$y\x1b[{mode};2$y");
        assert_eq!(replies(&format!("\x1b[{mode}h\x1b[{mode}$p\x1b[{mode}l\x1b[{mode}$p")), wanted);
    }
}

#[test]
fn a_lower_conformance_level_has_less_until_a_reset() {
    assert_eq!(replies("\x1b[4h\x1b[62;1\"p\x1b[4$p"), "");
    assert_eq!(replies("\x1b[4h\x1b[63;1\"p\x1b[4$p\x1b[?69h\x1b[?69$p"), "\x1b[4;2$y\x1b[?69;2$y");
    assert_eq!(replies("\x1b[61\"p\x1bc\x1b[?69h\x1b[?69$p"), "\x1b[?69;1$y");
}

#[test]
fn settings_are_reported() {
    for (setting, request, value) in [
        ("\x1b[62\"p", "\"p", "62;1"),
        ("\x1b[62\"p\x1b[65;1\"p", "\"p", "64;1"),
        ("\x1b[1\"q", "\"q", "1"),
        ("\x1b[2*x\x1b[3*x", "*x", "2"),
        ("\x1b[30t", "t", "4"),
        ("", "*|", "4"),
        ("", "$|", "6"),
        ("\x1b[1$}", "$}", "0"),
        ("\x1b[2$~", "$~", "0"),
    ] {
        assert_eq!(
            replies(&format!("{setting}\x1bP$q{request}\x1b\\")),
            format!("\x1bP1$r{value}{request}\x1b\\")
        );
    }
}

#[test]
fn equipment_is_reported() {
    for (request, reply) in [
        ("15", "\x1b[?13n"),
        ("25", "\x1b[?21n"),
        ("26", "\x1b[?27;0;0;0n"),
        ("55", "\x1b[?50n"),
        ("56", "\x1b[?57;0n"),
        ("62", "\x1b[0*{"),
        ("63;7", "\x1bP7!~0000\x1b\\"),
        ("75", "\x1b[?70n"),
        ("85", "\x1b[?83n"),
    ] {
        assert_eq!(replies(&format!("\x1b[?{request}n")), reply);
    }
}

#[test]
fn the_screen_cannot_be_read_back_by_checksums() {
    assert_eq!(replies("secret\x1b[1;1;1;1;1;1*y"), "");
}

#[test]
fn colours_are_set_reported_and_reset() {
    let red = "rgb:ffff/0000/0000";
    let gray = "rgb:e5e5/e5e5/e5e5";
    let black = "rgb:0000/0000/0000";
    for (commands, name, color) in [
        (&["12;red", "12;?"][..], "12", red),
        (&["4;9;navy;1;Red", "4;1;?"], "4;1", red),
        (&["10;black;no such colour;red", "12;?"], "12", red),
        (&["5;1;red", "4;257;?"], "4;257", red),
        (&["4;256;red", "104", "5;0;?"], "5;0", red),
        (&["5;0;red", "105;0", "5;0;?"], "5;0", gray),
        (&["5;4;red", "105", "5;4;?"], "5;4", gray),
        (&["17;red", "105", "17;?"], "17", red),
        (&["19;red", "119", "19;?", "5;5;?", "4;65535;?"], "19", black),
    ] {
        let output: String = commands.iter().map(|command| format!("\x1b]{command}\x07")).collect();
        assert_eq!(replies(&output), format!("\x1b]{name};{color}\x07"), "{commands:?}");
    }
}

/// A released reader refuses a dump with other slots in `colors`, and terminals are told of all in it.
#[test]
fn special_colours_stay_out_of_those_that_are_shown() {
    assert!(emulate(6, 4, "\x1b]4;256;red\x07\x1b]13;red\x07").screen().state.colors.is_empty());
}
