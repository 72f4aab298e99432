//! Where emulators differ, a real xterm decides.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::{CASES, reports, vt420};
use crate::screen::all_color_names;
use crate::testing::{self, emulate, shown};

/// Plays each case in a reset terminal, and keeps its cursor report and a print of its screen.
const PLAYER: &str = r#"
stty raw -echo
mkfifo printer
exec 3<>printer
# Printing a line leaves the printer open. Otherwise each print of the screen would open and close it.
printf '\033[?1i'
read -r -t 5 _ <&3 || exit
for case in case-*; do
    printf '\033c\033[?1049h\033[?1049l\033[!p\033[?45l\033[?69l\033[?47h\033[!p\033[2J\033[?47l'
    cat "$case"
    printf '\033[6n\033[r\033[i'
    IFS= read -r -t 5 -d R report || exit
    printf '%s\n' "${report##*[}" >> cursors
    for _ in $(seq "$1"); do IFS= read -r -t 5 row <&3 || exit; printf '%s\n' "$row"; done >> screens
done
"#;

/// Runs a bash script in an xterm, with the number of rows as its argument.
fn run_in_xterm(folder: &Path, cols: usize, rows: usize, script: &str) {
    let mut server = Command::new("Xvfb")
        .args(["-displayfd", "1", "-nolisten", "tcp", "-terminate"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut display = String::new();
    BufReader::new(server.stdout.take().unwrap()).read_line(&mut display).unwrap();
    let resources = [
        "printerCommand: cat > printer",
        "printAttributes: 0",
        // In closing a printer, xterm can miss its end and wait for good.
        "printerAutoClose: false",
        "printerExtent: false",
        // While a scroll waits to be drawn, xterm's erases overlook protection.
        "jumpScroll: false",
    ];
    let mut xterm = Command::new("xterm");
    xterm.current_dir(folder).env("DISPLAY", format!(":{}", display.trim())).env("LC_ALL", "C.UTF-8");
    xterm.args(resources.iter().flat_map(|resource| ["-xrm".to_owned(), format!("*{resource}")]));
    let finished = xterm
        .args([
            "-geometry",
            &format!("{cols}x{rows}"),
            "-e",
            "bash",
            "-c",
            script,
            "player",
            &rows.to_string(),
        ])
        .stderr(Stdio::null())
        .status();
    _ = server.kill();
    server.wait().unwrap();
    assert!(finished.unwrap().success());
}

/// The rows and the cursor's address after each output.
fn ask_xterm(cols: usize, rows: usize, outputs: &[String]) -> Vec<(String, (usize, usize))> {
    let folder = tempfile::tempdir().unwrap();
    for (number, output) in outputs.iter().enumerate() {
        std::fs::write(folder.path().join(format!("case-{number:05}")), output).unwrap();
    }
    run_in_xterm(folder.path(), cols, rows, PLAYER);
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let screens = read("screens").replace('\u{ffff}', "");
    let cursors = read("cursors");
    let lines: Vec<&str> = screens.lines().map(|line| line.trim_end()).collect();
    assert_eq!((lines.len(), cursors.lines().count()), (rows * outputs.len(), outputs.len()));
    let cursor = |report: &str| {
        report
            .split_once(';')
            .map(|(y, x)| (y.parse::<usize>().unwrap() - 1, x.parse::<usize>().unwrap() - 1))
            .unwrap()
    };
    lines
        .chunks(rows)
        .zip(cursors.lines())
        .map(|(screen, report)| (screen.join("|"), cursor(report)))
        .collect()
}

fn assert_agreement(cols: usize, rows: usize, outputs: &[String]) {
    let mut differences = Vec::new();
    for (output, theirs) in outputs.iter().zip(ask_xterm(cols, rows, outputs)) {
        let mut emulator = emulate(cols, rows, output);
        emulator.take_replies();
        let address = emulator.terminal.address();
        let ours = (shown(&emulator), (address.y, address.x));
        if ours != theirs {
            let end = &output[output.floor_char_boundary(output.len().saturating_sub(300))..];
            differences.push(format!("{end:?}\n   ours {ours:?}\n  xterm {theirs:?}"));
        }
    }
    differences.sort_by_key(String::len);
    assert!(
        differences.is_empty(),
        "{} differ:\n{}",
        differences.len(),
        differences[..differences.len().min(8)].join("\n")
    );
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn the_listed_cases_hold_in_a_real_xterm() {
    assert_agreement(6, 4, &CASES.map(|(output, ..)| output.to_owned()));
    assert_agreement(6, 4, &vt420::listed_outputs());
}

/// What a real xterm of 6x4 answers to these queries.
fn xterm_replies(queries: &str) -> String {
    const ASKER: &str = r#"
stty raw -echo
{ cat queries; printf '\033[6n'; } &
IFS= read -r -t 60 -d R replies || exit
printf '%s' "${replies%$'\033'*}" > replies
"#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("queries"), queries).unwrap();
    run_in_xterm(folder.path(), 6, 4, ASKER);
    std::fs::read_to_string(folder.path().join("replies")).unwrap()
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn rectangles_get_the_styles_that_they_do_in_a_real_xterm() {
    let cells = || (0..4).flat_map(|y| (0..6).map(move |x| (y, x)));
    // XTREPORTSGR, for one cell at a time.
    let questions: String = cells().map(|(y, x)| format!("\x1b[{0};{1};{0};{1}#|", y + 1, x + 1)).collect();
    let outputs = vt420::styling_outputs();
    let queries: String = outputs.iter().map(|output| format!("\x1bc\x1b[*x{output}{questions}")).collect();
    let replies = xterm_replies(&queries);
    let mut reports = replies.split_inclusive('m');
    for output in outputs {
        let emulator = emulate(6, 4, &output);
        for (y, x) in cells() {
            let theirs = emulate(1, 1, reports.next().unwrap()).screen().state.cursor.pen.clone();
            let row = &emulator.screen().grid()[y];
            let ours = row.style(row.cell(x));
            // xterm reports a colour of text for blanks too, and a bright one for bold text.
            assert_eq!((ours.attrs, ours.bg), (theirs.attrs, theirs.bg), "{output:?}, row {y}, column {x}");
        }
    }
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn we_know_every_mode_that_a_real_xterm_knows() {
    let ansi = (1..100).map(|mode| format!("\x1b[{mode}$p"));
    let queries: String = ansi.chain((1..2100).chain([8452]).map(|mode| format!("\x1b[?{mode}$p"))).collect();
    let ours = reports::replies(&queries);
    let theirs = xterm_replies(&queries);
    let unknown_to_us = |report: &&str| {
        report
            .split_once(';')
            .is_some_and(|(mode, status)| status != "0" && ours.contains(&format!("{mode};0$y")))
    };
    assert!(theirs.contains("\x1b[?2004;2$y"));
    assert_eq!(ours.matches("$y").count(), queries.matches("$p").count());
    assert_eq!(theirs.split("$y").filter(unknown_to_us).collect::<Vec<_>>(), [""; 0]);
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn colour_names_mean_what_they_do_in_a_real_xterm() {
    let names = all_color_names();
    let queries: String = names.iter().map(|name| format!("\x1b]4;200;{name};200;?\x07")).collect();
    let ours = reports::replies(&queries);
    let theirs = xterm_replies(&queries);
    assert_eq!([&ours, &theirs].map(|replies| replies.matches('\x07').count()), [names.len(); 2]);
    for (name, (ours, theirs)) in names.iter().zip(ours.split('\x07').zip(theirs.split('\x07'))) {
        assert_eq!(ours, theirs, "{name}");
    }
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn random_output_looks_the_same_in_a_real_xterm() {
    // xterm composes marks and leaves out hidden text as it prints, and repeats only what came just before a REP.
    let operation = testing::operation().prop_filter("plain", |operation| {
        operation.is_ascii() && !operation.ends_with('b') && operation != "\x1b[8m"
    });
    // Without jump scrolling, it clears the whole screen for a scroll of all the rows of a region.
    let operation = operation
        .prop_filter("short", |operation| !matches!(operation.as_str(), "\x1b[2S" | "\x1b[3S" | "\x1b[4S"));
    let margins = (1..6, 2..12).prop_map(|(left, right)| format!("\x1b[?69h\x1b[{left};{right}s"));
    let output = prop::collection::vec(
        prop_oneof![40 => operation, 12 => testing::vt420_operation(), 1 => margins],
        1..20,
    )
    .prop_map(|operations| operations.concat());
    let config = testing::cases(500);
    let count = config.cases;
    let mut runner = TestRunner::new(config);
    let outputs: Vec<String> = (0..count).map(|_| output.new_tree(&mut runner).unwrap().current()).collect();
    assert_agreement(10, 5, &outputs);
}

/// All that vttest has printed at each pause in one of its menus.
fn vttest_screens(menu: &str) -> Vec<String> {
    let pty =
        nix::pty::openpty(&nix::pty::Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 }, None)
            .unwrap();
    let [stdin, stdout] = [(); 2].map(|()| pty.slave.try_clone().unwrap());
    let mut vttest = Command::new("setsid")
        .args(["--ctty", "vttest", "24x80.80"])
        .env("TERM", "xterm-256color")
        .stdin(stdin)
        .stdout(stdout)
        .spawn()
        .unwrap();
    let mut master = std::fs::File::from(pty.master);
    let mut emulator = emulate(80, 24, "");
    let mut output = String::new();
    let mut screens = Vec::new();
    let mut buffer = [0; 4096];
    let mut answered = 0;
    loop {
        let mut readable =
            [nix::poll::PollFd::new(std::os::fd::AsFd::as_fd(&master), nix::poll::PollFlags::POLLIN)];
        assert_eq!(
            nix::poll::poll(&mut readable, 10_000u16),
            Ok(1),
            "vttest is silent after {:?}",
            &output[answered..]
        );
        let length = master.read(&mut buffer).unwrap();
        emulator.feed(&buffer[..length]);
        master.write_all(&emulator.take_replies()).unwrap();
        output += &String::from_utf8_lossy(&buffer[..length]);
        let at_menu = output[answered..].contains("Enter choice");
        let paused = output[answered..].contains("Push <RETURN>");
        if at_menu && !screens.is_empty() {
            break;
        } else if at_menu || paused {
            // The width is not ours to change, and lines of double size are not supported.
            let narrow = output.replace("\x1b[?3h", "\x1b[?3l");
            screens.extend(paused.then(|| {
                ["\x1b#3", "\x1b#4", "\x1b#6"].iter().fold(narrow, |text, size| text.replace(size, ""))
            }));
            // It throws away what is typed before it reads.
            let reading = format!("{} 0x0 ", nix::libc::SYS_read);
            while !std::fs::read_to_string(format!("/proc/{}/syscall", vttest.id()))
                .unwrap()
                .starts_with(&reading)
            {
                std::thread::yield_now();
            }
            master.write_all(if paused { "\r".into() } else { format!("{menu}\r") }.as_bytes()).unwrap();
            answered = output.len();
        }
    }
    vttest.kill().unwrap();
    vttest.wait().unwrap();
    screens
}

#[test]
#[ignore = "needs vttest, xterm and Xvfb"]
fn vttests_cursor_screen_and_editing_menus_look_the_same_in_a_real_xterm() {
    let screens = ["1", "2", "8"].map(vttest_screens).concat();
    assert!(screens.len() > 30, "{}", screens.len());
    assert_agreement(80, 24, &screens);
}
