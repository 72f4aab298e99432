//! Where emulators differ, a real xterm decides.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::CASES;
use crate::testing::{self, emulate, shown};

/// Plays each case in a reset terminal, and keeps its cursor report and a print of its screen.
const PLAYER: &str = r#"
stty raw -echo
mkfifo printer
exec 3<>printer
for case in case-*; do
    printf '\033c\033[?1049h\033[?1049l\033[!p\033[?45l\033[?69l\033[?47h\033[2J\033[?47l'
    cat "$case"
    printf '\033[6n\033[r\033[i'
    IFS= read -r -t 5 -d R report
    printf '%s\n' "${report#*[}" >> cursors
    for _ in $(seq "$1"); do IFS= read -r -t 5 row <&3; printf '%s\n' "$row"; done >> screens
done
"#;

/// The rows and the cursor's address after each output.
fn ask_xterm(cols: usize, rows: usize, outputs: &[String]) -> Vec<(String, (usize, usize))> {
    let folder = tempfile::tempdir().unwrap();
    for (number, output) in outputs.iter().enumerate() {
        std::fs::write(folder.path().join(format!("case-{number:05}")), output).unwrap();
    }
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
        "printerAutoClose: true",
        "printerExtent: false",
    ];
    let mut xterm = Command::new("xterm");
    xterm.current_dir(&folder).env("DISPLAY", format!(":{}", display.trim())).env("LC_ALL", "C.UTF-8");
    xterm.args(resources.iter().flat_map(|resource| ["-xrm".to_owned(), format!("*{resource}")]));
    let finished = xterm
        .args([
            "-geometry",
            &format!("{cols}x{rows}"),
            "-e",
            "bash",
            "-c",
            PLAYER,
            "player",
            &rows.to_string(),
        ])
        .output();
    _ = server.kill();
    server.wait().unwrap();
    assert!(finished.unwrap().status.success());

    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let (screens, cursors) = (read("screens").replace('\u{ffff}', ""), read("cursors"));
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
            differences.push(format!("{output:?}\n   ours {ours:?}\n  xterm {theirs:?}"));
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
}

#[test]
#[ignore = "needs xterm and Xvfb"]
fn random_output_looks_the_same_in_a_real_xterm() {
    // xterm composes marks and leaves out hidden text as it prints, and repeats only what came just before a REP.
    let operation = testing::operation().prop_filter("plain", |operation| {
        operation.is_ascii() && !operation.ends_with('b') && operation != "\x1b[8m"
    });
    let margins = (1..6, 2..12).prop_map(|(left, right)| format!("\x1b[?69h\x1b[{left};{right}s"));
    let output = prop::collection::vec(prop_oneof![40 => operation, 1 => margins], 1..16)
        .prop_map(|operations| operations.concat());
    let config = testing::cases(500);
    let (count, mut runner) = (config.cases, TestRunner::new(config));
    let outputs: Vec<String> = (0..count).map(|_| output.new_tree(&mut runner).unwrap().current()).collect();
    assert_agreement(10, 5, &outputs);
}
