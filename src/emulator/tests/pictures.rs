use proptest::prelude::*;

use crate::emulator::{Effect, Emulator, TerminalTraits};
use crate::screen::{Anchor, Pos, Projection, Row, Size};
use crate::testing::pictures::{BLUE, RED, iterm, kitty, noise, png, raw, sixel};
use crate::testing::{self, cases, emulate};
use crate::{ColorPairs, DumpFormat, Snapshot};

/// The text, with each tile as a letter: `A` in the first column of the picture's first row, `B` in the next, and
/// `a`, `b` and so on in its odd rows. One that shows nothing is `?`.
fn sketch(rows: impl Iterator<Item = Row>) -> String {
    let line = |row: Row| {
        let mut cells: Vec<char> = format!("{:40}", row.text()).chars().collect();
        for strip in row.strips() {
            for (x, column) in strip.cols.clone().zip(strip.tile.x as u8..) {
                let letter = char::from([b'A', b'a'][strip.tile.y % 2] + column);
                cells[x] = if strip.projection == Projection::EMPTY { '?' } else { letter };
            }
        }
        String::from_iter(cells).trim_end().to_owned()
    };
    Vec::from_iter(rows.map(line)).join("|")
}

fn all_of(emulator: &Emulator) -> String {
    sketch(emulator.screen().rows_from(0))
}

fn replies(emulator: &mut Emulator, output: &str) -> String {
    emulator.feed(output.as_bytes());
    String::from_utf8(emulator.take_replies())
        .unwrap()
        .replace("\x1b_G", "<")
        .replace("\x1b\\", ">")
        .replace('\x1b', "")
}

/// Three cells by two.
fn file() -> Vec<u8> {
    png(24, 32, |_, _| RED)
}

fn shown(keys: &str) -> String {
    kitty(&format!("a=T,f=100{keys}"), &file())
}

fn command(keys: &str) -> String {
    kitty(keys, b"")
}

/// Each case is output for a screen of 8x4, its history and rows, and the cursor's row and column.
#[track_caller]
fn check(cases: &[(String, &str, (usize, usize))]) {
    for (output, rows, (y, x)) in cases {
        let emulator = emulate(8, 4, output);
        assert_eq!(
            (all_of(&emulator).as_str(), emulator.screen().state.cursor.pos),
            (*rows, Pos { x: *x, y: *y }),
            "{output:?}"
        );
    }
}

#[test]
fn the_cursor_ends_where_each_protocols_own_terminal_leaves_it() {
    let six = sixel(24, 30, RED);
    check(&[
        (format!("1{six}"), "1ABC| abc||", (1, 1)),
        (format!("\x1b[?8452h1{six}"), "1ABC| abc||", (1, 4)),
        (format!("\x1b[?80h\x1b[3;3H{six}"), "ABC|abc||", (2, 2)),
        (format!("\x1b[4H{six}"), "|||ABC|abc|", (2, 0)),
        (format!("\x1b[4H{}", sixel(8, 6, RED)), "|||A", (3, 0)),
        (format!("1{}", shown("")), "1ABC| abc||", (1, 4)),
        (format!("12345{}", shown("")), "12345ABC|     abc||", (2, 0)),
        (format!("\x1b[4H{}", shown("")), "|||ABC|abc", (3, 3)),
        (format!("\x1b[4H{}", shown(",C=1")), "|||ABC", (3, 0)),
        (shown(",c=6"), "ABCDEF|abcdef|ABCDEF|abcdef", (3, 6)),
        (shown(",X=1,Y=1"), "ABCD|abcd|ABCD|", (2, 4)),
        (shown(",x=8,h=16"), "AB|||", (0, 2)),
        (iterm("", &file()), "ABC|abc||", (1, 3)),
        (iterm("width=50%;height=1;preserveAspectRatio=0", &file()), "ABCD|||", (0, 4)),
        (iterm("width=4;height=16px;doNotMoveCursor=1", &file()), "AB|||", (0, 0)),
        (iterm("", &png(128, 32, |_, _| RED)), "ABCDEFGH|||", (1, 0)),
    ]);
}

#[test]
fn a_picture_is_overwritten_erased_moved_and_cut_as_text_is() {
    let after = |then: &str| format!(" {}\x1b[H{then}", shown(""));
    check(&[
        (after("\x1b[3G1"), " A1C| abc||", (0, 3)),
        (after("\x1b[3G\x1b[X"), " A C| abc||", (0, 2)),
        (after("\x1b[3G\x1b[K"), " A| abc||", (0, 2)),
        (after("\x1b[2;3H\x1b[1J"), "|   c||", (1, 2)),
        (after("\x1b[2P\n\x1b[5@"), "BC|      ab||", (1, 0)),
        (after("\x1b[2H\x1b[L"), " ABC|| abc|", (1, 0)),
        (after("\x1b[2;3r\x1b[S"), " ABC|||", (0, 0)),
        (after("\x1b[?69h\x1b[3;8s\x1b[T"), " A| aBC|  bc|", (0, 0)),
        (after("\x1b[4H\n"), " ABC| abc|||", (3, 0)),
        (after("1\x1b[2J"), "1ABC| abc||||", (0, 1)),
        (after("\x1b[2J"), "|||", (0, 0)),
        (format!("\x1b[?69h\x1b[1;2s{}", shown(",C=1")), "AB|ab||", (0, 0)),
        (format!("1 3\r{}", shown(",z=-1,C=1")), "1B3|abc||", (0, 0)),
    ]);
}

#[test]
fn a_picture_is_cut_by_a_narrow_screen_and_whole_again_on_a_wide_one() {
    let mut emulator = emulate(8, 4, format!("123456\r\n12{}\r\n", shown("")));
    emulator.screen_mut().resize(Size { cols: 3, rows: 2 }, Anchor::Natural);
    assert_eq!(all_of(&emulator), "123|456|12ABC|  abc|");
    emulator.screen_mut().resize(Size { cols: 8, rows: 4 }, Anchor::Natural);
    assert_eq!(all_of(&emulator), "123456|12ABC|  abc|");

    let mut over_wrapped_text = emulate(8, 4, format!("{}\x1b[2H{}", "1".repeat(30), shown("")));
    over_wrapped_text.screen_mut().resize(Size { cols: 20, rows: 4 }, Anchor::Natural);
    assert_eq!(all_of(&over_wrapped_text), "11111111|ABC11111|abc11111|111111");
}

#[test]
fn kittys_placements_are_replaced_and_deleted_and_uncover_their_text() {
    let two = format!("123\r{}\x1b[3;5H{}\x1b[H", shown(",i=1,p=7"), shown(",I=9,z=3"));
    let after = |keys: &str| format!("{two}{}", command(keys));
    let (first, second) = ("ABC|abc||", "123||    ABC|    abc");
    check(&[
        (after("a=d"), "123|||", (0, 0)),
        (after("a=d,d=i,i=1"), second, (0, 0)),
        (after("a=d,d=i,i=1,p=8"), "ABC|abc|    ABC|    abc", (0, 0)),
        (after("a=d,d=n,I=9"), first, (0, 0)),
        (after("a=d,d=c"), second, (0, 0)),
        (after("a=d,d=p,x=6,y=4"), first, (0, 0)),
        (after("a=d,d=x,x=1"), second, (0, 0)),
        (after("a=d,d=y,y=3"), first, (0, 0)),
        (after("a=d,d=z,z=3"), first, (0, 0)),
        (after("a=d,d=r,x=2,y=5"), first, (0, 0)),
        (format!("{two}\x1b[6G{}", command("a=p,i=1,p=7,C=1")), "123  ABC|     abc|    ABC|    abc", (0, 5)),
        (format!("{two}{}", kitty("i=1,f=100", &file())), second, (0, 0)),
        (format!("{}{}", sixel(8, 6, RED), command("a=d,d=A")), "A|||", (0, 0)),
    ]);
}

#[test]
fn placeholders_show_the_tiles_that_their_marks_or_their_neighbours_name() {
    let image = kitty("a=T,f=100,i=42,U=1,c=3,r=2", &file());
    let text = |cells: &str| {
        format!(
            "\x1b[38;5;42m{}",
            cells.replace('#', "\u{10eeee}").replace('0', "\u{305}").replace('1', "\u{30d}")
        )
    };
    check(&[
        (format!("{image}{}", text("#00#01\r\n#1##")), "AB|abc||", (1, 3)),
        (format!("{image}{}", text("#11# #")), "bc A|||", (0, 4)),
        (text("#0#"), "??|||", (0, 2)),
        (format!("{}{image}", text("#0#")), "AB|||", (0, 2)),
        (format!("{image}{}", text("#001")), "?|||", (0, 1)),
        (format!("{image}{}{}", text("##"), command("a=d")), "AB|||", (0, 2)),
        (format!("{image}{}{}", text("##"), command("a=d,d=i,i=42")), "??|||", (0, 2)),
    ]);
    let flood = emulate(8, 4, format!("{image}{}", text("#1#\r\n").repeat(2000)));
    assert!(
        all_of(&flood).starts_with(&"ab|".repeat(2000))
            && !Snapshot::of(&flood).render(Default::default(), true, false).contains('\u{10eeee}')
    );
}

#[test]
fn kittys_commands_are_answered_and_no_file_is_ever_read() {
    let mut emulator = emulate(8, 4, "");
    let code = |answer: String| answer.split(':').next().unwrap().to_owned();
    for (output, wanted) in [
        (kitty("a=q,i=1,s=1,v=1,f=24", &RED), "<i=1;OK>"),
        (command("a=p,i=1"), "<i=1;ENOENT"),
        (kitty("I=5,f=100", &file()), "<i=1,I=5;OK>"),
        (command("a=p,I=5,p=2"), "<i=1,I=5,p=2;OK>"),
        (command("a=d,d=i,i=1") + &command("a=p,i=1,q=1"), ""),
        (command("a=d,d=I,i=1") + &command("a=p,i=1,q=1"), "<i=1;ENOENT"),
        (kitty("a=q,i=2,t=f,f=100", b"/etc/passwd"), "<i=2;EBADF"),
        (kitty("a=T,i=2,t=t,s=1,v=1", b"/tmp/tty-graphics-protocol"), "<i=2;EBADF"),
        (kitty("a=T,i=2,t=s,s=1,v=1,q=2", b"name"), ""),
        (kitty("a=f,i=1,s=50,v=50", &[0; 10_000]), "<i=1;ENOTSUP"),
        (command("a=a,i=1,s=3"), "<i=1;ENOTSUP"),
        (kitty("i=3,s=2,v=2", &[0; 15]), "<i=3;ENODATA"),
        (kitty("i=3,s=2,v=2", &[0; 99_999]), "<i=3;EFBIG"),
        (kitty("i=3,s=10001,v=1", &[0; 4]), "<i=3;EINVAL"),
        (kitty("i=3,f=100", &file()[..40]), "<i=3;EBADPNG"),
        (shown(",i=3,r=10001"), "<i=3;EINVAL"),
    ] {
        assert_eq!(code(replies(&mut emulator, &output)), wanted, "{output:.60?}");
    }
}

#[test]
fn pictures_are_claimed_unless_the_terminals_lack_them() {
    let queries = format!("\x1b[c\x1b[?1;1S\x1b[?2;1;0S\x1b[?3;1S{}", kitty("a=q,i=1,s=1,v=1,f=24", &RED));
    let mut emulator = emulate(8, 4, "");
    assert_eq!(replies(&mut emulator, &queries), "[?64;4;6;21;22;28;52c[?1;0;256S[?2;0;64;64S[?3;3S<i=1;OK>");
    emulator.set_traits(TerminalTraits { lacks_pictures: true, ..Default::default() });
    assert!(
        replies(&mut emulator, &queries).starts_with("[?64;6;21;22;28;52c[?1;3S[?2;3S[?3;3S<i=1;ENOTSUP")
    );
}

#[test]
fn bad_data_is_dropped_with_a_word_and_the_text_after_it_is_right() {
    let large = kitty("a=T,f=24,s=40,v=40", &raw(40, 40, noise(1)));
    let first_chunk = &large[..large.find("\x1b\\").unwrap() + 2];
    for (output, cause) in [
        (format!("{}\x1b[m", &sixel(8, 60, RED)[..40]), "cut short"),
        (format!("{}\x18", &large[..100]), "cut short"),
        ("\x1bPq\"1;1;99999;99999~\x1b\\".into(), "too large"),
        (iterm("", b"GIF89a"), "neither"),
        (iterm("height=20000;width=1;preserveAspectRatio=0", &file()), "too many cells"),
        ("\x1b]1337;File=inline=1:!!!!\x07".into(), "base64"),
    ] {
        let mut emulator = emulate(8, 4, format!("1{output}2"));
        assert_eq!(all_of(&emulator), "12|||", "{output:?}");
        assert!(
            matches!(&emulator.take_effects()[..], [Effect::PictureDropped(told)] if told.contains(cause)),
            "{output:?}"
        );
        assert!(emulator.screen().pictures.is_empty());
    }
    check(&[(format!("{first_chunk}1{}", shown("")), "1ABC| abc||", (1, 4))]);
}

#[test]
fn iterms_pictures_may_come_in_parts_and_downloads_are_ignored() {
    let whole = iterm("", &file());
    let data = &whole[whole.find(':').unwrap() + 1..whole.len() - 1];
    let parts = |arguments: &str| {
        format!(
            "\x1b]1337;MultipartFile={arguments}\x07\x1b]1337;FilePart={}\x07\x1b]1337;FilePart={}\x1b\\\x1b]1337;FileEnd\x07",
            &data[..9],
            &data[9..]
        )
    };
    check(&[
        (parts("inline=1"), "ABC|abc||", (1, 3)),
        (parts("name=eA=="), "|||", (0, 0)),
        (whole.replace("inline=1", "inline=0"), "|||", (0, 0)),
    ]);
}

#[test]
fn a_picture_is_held_once_and_only_while_it_is_shown_and_the_oldest_lose_their_pixels() {
    let held = |emulator: &Emulator| {
        Vec::from_iter(
            emulator.screen().pictures.album.pictures().iter().map(|picture| picture.bytes.is_some()),
        )
    };
    let mut emulator = Emulator::new(Size { cols: 8, rows: 4 }, 10);
    emulator.feed(format!("{}\r\n", shown("")).repeat(5).as_bytes());
    assert_eq!(held(&emulator), [true]);
    for frame in 0..20 {
        emulator.feed(kitty("a=T,f=24,s=1,v=1,C=1", &[frame, 0, 0]).as_bytes());
    }
    assert_eq!(held(&emulator), [true, true]);
    emulator.feed(format!("{}{}", "\n".repeat(20), sixel(8, 6, BLUE)).as_bytes());
    assert_eq!(held(&emulator), [true]);

    emulator.screen_mut().pictures.limit = 400 << 10;
    for (seed, side) in [(1, 200), (2, 200), (3, 200), (4, 400)] {
        emulator
            .feed(format!("\r\n{}", kitty("a=T,f=100,c=1,r=1", &png(side, side, noise(seed)))).as_bytes());
    }
    assert_eq!(held(&emulator), [false, false, false, true, false]);
}

#[test]
fn pictures_that_only_have_an_id_lose_their_room_before_one_that_is_shown() {
    let mut emulator = emulate(8, 4, shown(""));
    emulator.screen_mut().pictures.limit = 3 << 19;
    for id in 1..200 {
        emulator.feed(kitty(&format!("f=100,i={id}"), &png(40, 40, noise(id))).as_bytes());
    }
    let screen = emulator.screen();
    assert!(
        screen.pictures.album.get(screen.primary[0].strips()[0].projection.picture).unwrap().bytes.is_some()
    );
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn a_dump_at_any_byte_of_a_picture_goes_on_as_if_nothing_had_happened(
        output in prop::collection::vec(testing::picture_operation(), 0..12),
        at in any::<prop::sample::Index>(),
    ) {
        let output = output.concat().into_bytes();
        let (before, after) = output.split_at(at.index(output.len() + 1));
        let dump = Snapshot::of(&emulate(12, 6, before)).to_bytes(DumpFormat::Native);
        let mut interrupted = Snapshot::from_bytes(&dump, &ColorPairs::default()).unwrap().into_emulator();
        after.chunks(3).for_each(|piece| interrupted.feed(piece));
        prop_assert!(interrupted == emulate(12, 6, &output));
    }
}

#[test]
fn between_side_margins_a_tall_picture_scrolls_once() {
    let mut emulator = emulate(8, 4, kitty("a=t,f=100,i=1", &file()));
    emulator.feed(b"1\r\n2\x1b[?69h\x1b[2;7s\x1b[2;2Hx\x1b[3;2H");
    let mut tall = emulator.clone();
    emulator.feed(command("a=p,i=1,c=1,r=3").as_bytes());
    assert_eq!(all_of(&emulator), "1x|2A| a| A");
    tall.feed_frame(command("a=p,i=1,c=1,r=10000").as_bytes());
    tall.decode_picture();
    assert_eq!((all_of(&tall).as_str(), tall.effort() < 500), ("1A|2a| A| a", true));
}
