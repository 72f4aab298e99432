//! scrmux beside real ncurses.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use scrmux::proto::{Attributes, Call, Color, Format, NewSession, Size};
use scrmux::{Address, Client};
use serde_json::Value;

use crate::support::*;

fn home_with_driver() -> Home {
    let home = Home::new();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/curses/driver.c");
    succeed(home.program("cc").args(["-Wall", "-Wextra", "-Werror", "-o", "driver", source, "-lncursesw"]));
    home
}

fn drive(home: &Home, script: &str) -> String {
    home.write("script", script);
    assert_eq!(home.open_shell("./driver script").finish(), 0);
    String::from_utf8(home.read("report")).unwrap()
}

/// A screen from `--format json`, as the driver reports one. `pair` numbers a cell's colours.
fn report(json: &str, mut pair: impl FnMut(&Value) -> u64) -> String {
    let screen: Value = json.parse().unwrap();
    let mut report = format!("cursor {} {}\n", screen["cursor"]["y"], screen["cursor"]["x"]);
    for line in screen["lines"].as_array().unwrap() {
        let mut left = screen["cols"].as_u64().unwrap();
        for cell in line["cells"].as_array().unwrap() {
            let letters = [("bold", 'b'), ("dim", 'd'), ("blink", 'k'), ("reverse", 'r'), ("underline", 'u')];
            report.extend(
                letters
                    .iter()
                    .filter(|(name, _)| cell["attrs"].to_string().contains(name))
                    .map(|(_, letter)| letter),
            );
            report += &format!(",{},{};", pair(cell), cell["text"].as_str().unwrap());
            left -= cell["width"].as_u64().unwrap();
        }
        report += &(",0, ;".repeat(left as usize) + "\n");
    }
    report
}

#[test]
#[ignore = "needs a C compiler and ncurses"]
fn real_ncurses_loads_our_dumps_with_their_text_and_attributes() {
    let home = home_with_driver();
    let traps = "{a} \\ é画e\u{301}🚀\r\n\x1b(0lqk\x1b(B\x1b[1mbold\x1b[0;3;4;7mital\x1b[0;8mhid\x1b[0;2;5;31mred\x1b[0;4:3;44m \x1b[m\x1b[79G画";
    home.start_recorder("s", traps);
    home.run("dump s whole --format ncurses");
    home.run("dump s row --format ncurses --region 1,0,1,7");
    let colors = |cell: &Value| u64::from(cell["fg"] == 1) + 2 * u64::from(cell["bg"] == 4);
    let wanted = report(&home.run("capture s --format json"), colors);
    assert_eq!(drive(&home, "getwin whole\nreport"), format!("OK\n{wanted}"));
    let restored = drive(&home, "scr_restore whole\nnewscr\nreport");
    assert!(restored.lines().skip(3).count() >= wanted.lines().skip(1).count(), "{restored}");
    assert!(
        restored.lines().skip(3).zip(wanted.lines().skip(1)).all(|(theirs, ours)| theirs.starts_with(ours)),
        "{restored}"
    );
    assert!(drive(&home, "getwin row\nreport").contains(",0,┐;b,0,b;"));
    assert_eq!(home.run("show whole --format ansi"), home.run("capture s --format ansi"));
}

#[test]
#[ignore = "needs a C compiler and ncurses"]
fn one_terminal_goes_from_ncurses_to_scrmux_and_back_without_a_repaint() {
    let home = home_with_driver();
    home.write("first", "addstr drawn by ncurses|\nrefresh\nscr_dump one");
    home.write("second", "scr_set two\ndoupdate\nnewscr\nreport");
    let scrmux =
        "scrmux new s --set one --dump two --dump-format ncurses -- sh -c 'echo and by scrmux; exec cat'";
    // A terminal without an alternate screen, since only there does ncurses leave its screen showing.
    let mut terminal =
        home.open_shell(&format!("export TERM=linux; ./driver first; {scrmux}; ./driver second"));
    terminal.expect("and by scrmux");
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);
    assert_eq!(terminal.oracle.all_text().trim_end(), "drawn by ncurses\nand by scrmux");
    for text in ["ncurses", "scrmux"] {
        assert_eq!(memchr::memmem::find_iter(&terminal.received, text).count(), 1, "{text} is painted once");
    }
    assert!(String::from_utf8_lossy(&home.read("report")).contains(",0,a;,0,n;,0,d;,0, ;,0,b;,0,y;"));
}

/// A call, as the driver and as scrmux take it. Pair n is foreground n.
fn call() -> impl Strategy<Value = (String, Call)> {
    let look = |attrs: u8, pair: u8| {
        let names =
            ["bold", "reverse", "underline"].iter().zip([1, 2, 4]).filter(|(_, bit)| attrs & bit != 0);
        Attributes::default()
            .attrs(names.map(|(name, _)| name.to_string()).collect::<Vec<_>>())
            .fg((pair > 0).then_some(Color::Index(pair)))
    };
    prop_oneof![
        4 => (0..7u16, 0..13u16).prop_map(|(y, x)| (format!("move {y} {x}"), Call::Move { y, x })),
        8 => "[a-c .]{0,6}[|\t\r\x08\x01\x7f]?[a-c]{0,9}".prop_map(|text| (format!("addstr {text}"), Call::Addstr { text: text.replace('|', "\n") })),
        2 => (0..8u8, 0..3u8).prop_map(move |(attrs, pair)| (format!("attrset {attrs} {pair}"), Call::Attrset(look(attrs, pair)))),
        1 => (0..8u8, 0..3u8, prop::sample::select(&[' ', '.'][..]))
            .prop_map(move |(attrs, pair, ch)| (format!("bkgd {attrs} {pair} {}", ch as u8), Call::Bkgd { ch, attributes: look(attrs, pair) })),
        1 => prop_oneof![Just(("erase".into(), Call::Erase)), Just(("clrtoeol".into(), Call::Clrtoeol))],
        1 => (0..7u16, 0..7u16).prop_map(|(top, bottom)| (format!("setscrreg {top} {bottom}"), Call::Setscrreg { top, bottom })),
        2 => prop::bool::weighted(0.7).prop_map(|on| (format!("scrollok {}", u8::from(on)), Call::Scrollok { on })),
        2 => (-7..8).prop_map(|n| (format!("scrl {n}"), Call::Scrl { n })),
    ]
}

#[tokio::test]
#[ignore = "needs a C compiler and ncurses"]
async fn random_calls_have_the_results_that_they_have_in_ncurses() {
    let home = home_with_driver();
    let mut runner = TestRunner::deterministic();
    home.run("list");
    let mut client = Client::connect(&Address::socket(home.socket())).await.unwrap();
    let mut scripts = Vec::new();
    let mut ours = Vec::new();
    for round in 0..400 {
        let calls = prop::collection::vec(call(), 1..3 + round / 10).new_tree(&mut runner).unwrap().current();
        let name = client
            .create(NewSession::default().blank(true).save(false).size(Size { cols: 12, rows: 6 }), None)
            .await
            .unwrap()
            .name;
        let mut results = "OK\n".to_owned();
        for (_, call) in &calls {
            results += if client.draw(&name, [call.clone()]).await.is_ok() { "OK\n" } else { "ERR\n" };
        }
        client.draw(&name, [Call::Refresh]).await.unwrap();
        let json = client.scr_dump(&name).await.unwrap().render(Format::Json, false, false);
        client.kill(&name).await.unwrap();
        ours.push(results + &report(&json, |cell| cell["fg"].as_u64().unwrap_or(0)));
        scripts.push(format!(
            "newwin 6 12\n{}report\n",
            calls.iter().map(|(line, _)| format!("{line}\n")).collect::<String>()
        ));
    }
    let theirs = drive(&home, &scripts.concat());
    let mut lines = theirs.split_inclusive('\n');
    for (script, ours) in scripts.iter().zip(ours) {
        let theirs: String = lines.by_ref().take(ours.lines().count()).collect();
        assert!(ours == theirs, "{script:?}\nours:\n{ours}\nncurses:\n{theirs}");
    }
}
