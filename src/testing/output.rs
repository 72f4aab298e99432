//! Random output of programs.

use proptest::prelude::*;
use proptest::sample::select;

use crate::screen::Size;

pub(crate) fn size() -> impl Strategy<Value = Size> {
    (2..24usize, 1..9usize).prop_map(|(cols, rows)| Size { cols, rows })
}

fn text() -> impl Strategy<Value = String> {
    let piece = prop_oneof![
        6 => "[a-d ]{1,12}",
        2 => (select(&["-", " ", "x"][..]), 1..30usize).prop_map(|(text, count)| text.repeat(count)),
        2 => select(&["画", "面画", "é", "e\u{301}", "か\u{3099}", "🚀", "─"][..]).prop_map(String::from),
    ];
    prop::collection::vec(piece, 1..4).prop_map(|pieces| pieces.concat())
}

fn style() -> impl Strategy<Value = String> {
    let codes = [
        "",
        "",
        "0",
        "1",
        "2",
        "3",
        "4",
        "4:3",
        "4:0",
        "5",
        "7",
        "8",
        "9",
        "22",
        "23",
        "24",
        "27",
        "29",
        "31",
        "92",
        "39",
        "44",
        "103",
        "49",
        "38;5;200",
        "48;5;17",
        "38;2;1;2;3",
        "48:2::9:8:7",
        "58;5;9",
        "59",
        "0;1;32",
        "1;4;45",
    ];
    prop_oneof![
        8 => select(codes.to_vec()).prop_map(|code| format!("\x1b[{code}m")),
        1 => select(&["", "", "https://a.example/", "https://b.example/"][..]).prop_map(|uri| format!("\x1b]8;;{uri}\x1b\\")),
    ]
}

/// One whole piece of text or one sequence.
pub(crate) fn operation() -> impl Strategy<Value = String> {
    let fixed = [
        "\r",
        "\n",
        "\r\n",
        "\r\n",
        "\r\n",
        "\x08",
        "\t",
        "\x1bM",
        "\x1bD",
        "\x1bE",
        "\x1b7",
        "\x1b8",
        "\x1bH",
        "\x1b[g",
        "\x1b[r",
        "\x1b[4h",
        "\x1b[4l",
        "\x1b[4l",
        "\x1b[?6h",
        "\x1b[?6l",
        "\x1b[?7l",
        "\x1b[?7h",
        "\x1b[?7h",
        "\x1b[?1049h",
        "\x1b[?1049l",
        "\x1b(0",
        "\x1b(B",
        "\x1b(B",
        "\x1b[?25l",
        "\x1b[?25h",
    ];
    prop_oneof![
        10 => text(),
        4 => style(),
        8 => select(fixed.to_vec()).prop_map(String::from),
        3 => (0..10, 0..25).prop_map(|(y, x)| format!("\x1b[{y};{x}H")),
        1 => (0..9, 1..10).prop_map(|(top, bottom)| format!("\x1b[{top};{bottom}r")),
        2 => (0..3, "[JKK]").prop_map(|(part, last)| format!("\x1b[{part}{last}")),
        6 => (0..5, "[ABCDEFGdIZ@PXLMSTb]").prop_map(|(count, last)| format!("\x1b[{count}{last}")),
    ]
}

/// One sequence of protection, or of the editing of rectangles and columns, which Alacritty lacks.
pub(crate) fn vt420_operation() -> impl Strategy<Value = String> {
    let fixed =
        ["\x1b[1\"q", "\x1b[1\"q", "\x1b[0\"q", "\x1bV", "\x1bW", "\x1b6", "\x1b9", "\x1b[2*x", "\x1b[*x"];
    // In origin mode xterm adds the origin twice to a top or left edge that is left out, so none is.
    let area = || "[1-6];([1-6]|11);[0-7];([0-9]|12)";
    prop_oneof![
        6 => select(fixed.to_vec()).prop_map(String::from),
        3 => "\x1b\\[\\?[0-2][JK]",
        2 => "\x1b\\[[0-4]('[}~]| [@A])",
        2 => ("32|42|120", area()).prop_map(|(c, area)| format!("\x1b[{c};{area}$x")),
        2 => (area(), "[z{]").prop_map(|(area, last)| format!("\x1b[{area}${last}")),
        2 => (area(), 1..7, 1..12).prop_map(|(area, y, x)| format!("\x1b[{area};1;{y};{x};1$v")),
        1 => (area(), "0|1|4|7|22|24|27").prop_map(|(area, code)| format!("\x1b[{area};{code}$r")),
        1 => (area(), "[147]").prop_map(|(area, code)| format!("\x1b[{area};{code}$t")),
    ]
}

/// A line, as a shell or a compiler prints them.
pub(crate) fn lines() -> impl Strategy<Value = String> {
    prop::collection::vec(
        prop_oneof![3 => "[a-d]{1,9}( [a-d]{1,9})?", 1 => Just("画面".into()), 1 => "\x1b\\[3[1-3]m"],
        0..5,
    )
    .prop_map(|pieces| pieces.concat() + "\r\n")
}

/// Anything at all, with a leaning to what is nearly a sequence.
pub(crate) fn hostile() -> impl Strategy<Value = Vec<u8>> {
    let rare = [
        "\x1b[?69h",
        "\x1b[?69h\x1b[2;5s",
        "\x1b[?69l",
        "\x1b[?45h",
        "\x1b[?1045h\x1b[65535D",
        "\x1b[?41h",
        "\x1b[63\"p",
        "\x1b[65535;65535;65535;65535;1;65535;65535$v",
        "\x1b[65535'}",
        "\x1b[42$x",
        "\x1b[$v",
        "\x1b]5;1;red\x07",
        "\u{9be}",
        "\x1b[?47h",
        "\x1b[?1047l",
        "\x1b[?1048h",
        "\x1b[?6s",
        "\x1b[?6r",
        "\x1b[!p",
        "\x1bc",
        "\x1b#8",
        "\x1bl",
        "\x1bm",
        "\x1b[3J",
        "\x1b[?2026h",
        "\x1b[?2026l",
        "\x1b[?2027l",
        "\x1b)0\x0e",
        "\x1bN",
        "\x1b[>5u",
        "\x1b[<u",
        "\x1b]2;title\x07",
        "\x1b[22t",
        "\x1b]4;1;#123\x1b\\",
        "\x1b]133;A\x07",
        "\x1b]133;B\x07",
        "\x1b]133;D;7\x07",
        "\x1b]9;4;1;50\x07",
        "\x1b]22;>wait\x07",
        "\x1bP$qm\x1b\\",
        "\x1b[6n",
        "\x1b_Gi=1;AAAA\x1b\\",
        "\x1b[65535b",
        "\x1b[99999999999S",
        "\x1b[?40;3h",
        "❤\u{fe0f}",
        "\u{fe0f}",
        "🇩🇪",
        "🇩",
        "👩\u{200d}🚀",
        "\u{200d}",
        "👍🏽",
        "\u{301}",
        "\x1b[1;2;3;4;5;6;7;8;9;1;2;3;4;5;6;7;8;9;1;2;3;4;5;6;7;8;9;1;2;3;4;5;6;7:8;9m",
    ];
    let piece = prop_oneof![
        6 => operation().prop_map(String::into_bytes),
        2 => vt420_operation().prop_map(String::into_bytes),
        3 => select(rare.to_vec()).prop_map(Vec::from),
        1 => prop::collection::vec(any::<u8>(), 1..5),
        1 => "\x1b?[\\[\\]P_(#]?[?>]?[0-9;:]{0,6}[ $!]?[\x07\x18\n]?".prop_map(String::into_bytes),
    ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

/// Pictures by each protocol, and what moves, cuts and erases them. Their colours change from pixel to pixel, but slowly.
pub(crate) fn picture_operation() -> impl Strategy<Value = String> {
    use super::pictures::{iterm, kitty, png, sixel};
    let file = (8..50u32, 16..90u32, 0..4u8)
        .prop_map(|(width, height, hue)| png(width, height, |x, y| [x as u8 * 3, y as u8 * 2, hue * 80]))
        .boxed();
    prop_oneof![
        3 => (1..7u32, 1..3u32, 0..4u8).prop_map(|(cols, rows, hue)| sixel(8 * cols, 48 * rows, [255, hue * 80, 0])),
        3 => (file.clone(), "(,i=[12](,p=1)?)?(,c=[1-9],r=[1-4])?(,C=1)?(,z=-1)?(,x=3,y=5)?")
            .prop_map(|(file, keys)| kitty(&format!("a=T,f=100{keys}"), &file)),
        1 => (file, "(width=[1-9])?").prop_map(|(file, arguments)| iterm(&arguments, &file)),
        2 => "a=p,i=[12](,p=1)?(,U=1,c=3,r=2)?|a=d,d=[aAcx],x=2|a=d,d=[iI],i=[12]".prop_map(|keys| kitty(&keys, b"")),
        1 => "\x1b\\[38;5;[12]m(\u{10eeee}[\u{305}\u{30d}]{0,2}){1,3}\x1b\\[m",
        4 => "[a-z 画]{1,14}|\r\n|\n\n\n",
        3 => "\x1b\\[[1-8];[1-9]H",
        4 => "\x1b\\[[12]?[STLMP@XKJ]|\x1bM",
        1 => "\x1b\\[([1-3];[4-7])?r|\x1b\\[\\?1049[hl]",
    ]
}
