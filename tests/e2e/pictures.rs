//! Pictures in a daemon: what it claims, what it keeps, and whom it holds up.

use std::os::unix::fs::MetadataExt;

use alacritty_terminal::vte::ansi::{Color, Rgb};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::recovery::crash;
use crate::support::pictures::{BLUE, RED, iterm, kitty, noise, png, sixel};
use crate::support::*;

const SAVED: &str = ".local/state/scrmux/sessions";

fn open_claiming(home: &Home, name: &str, claim: Claim) -> Terminal {
    let mut terminal = home.open(&["attach", name]);
    terminal.claims_pictures = Some(claim);
    terminal
}

/// Whether the session holds this very file, as a capture shows.
fn holds(home: &Home, name: &str, file: &[u8]) -> bool {
    home.ok(&["capture", name, "--history", "--format", "html"]).contains(&BASE64_STANDARD.encode(file))
}

fn background(terminal: &Terminal, (x, y): (usize, i32)) -> Option<[u8; 3]> {
    match terminal.oracle.cells(y).nth(x)?.bg {
        Color::Spec(Rgb { r, g, b }) => Some([r, g, b]),
        _ => None,
    }
}

#[test]
fn each_terminal_gets_the_form_that_it_has_whichever_the_program_used() {
    let home = Home::new();
    let file = png(48, 48, |_, _| RED);
    for (name, picture) in
        [("sixel", sixel(48, 48, RED)), ("kitty", kitty("a=T,f=100", &file)), ("iterm", iterm("", &file))]
    {
        home.start_recorder(name, &format!("{picture}\r\n"));
        assert_eq!(background(&home.attach(name), (2, 1)), Some(RED), "{name}");
        for (claim, start) in
            [(Claim::Sixel, "\x1bP0;"), (Claim::Kitty, "\x1b_Ga=t"), (Claim::Iterm, "\x1b]1337;File")]
        {
            let mut terminal = open_claiming(&home, name, claim);
            terminal.expect("ready");
            terminal.until("the picture is there", |terminal| terminal.was_sent(start));
            assert_eq!(background(&terminal, (2, 1)), None);
        }
        assert!(home.capture(name).starts_with("\n\n\nready"));
    }
}

#[test]
fn pictures_are_claimed_unless_every_attached_terminal_lacks_them() {
    let home = Home::new();
    home.start("s", "stty raw -echo; tty >tty; printf ready; exec cat >answers");
    home.wait_for("s", "ready");
    let tty = String::from_utf8(home.read("tty")).unwrap();
    let expect_claim = |is_claimed: bool| {
        eventually("DA1 tells so", || {
            let before = home.read("answers").len();
            std::fs::write(tty.trim(), "\x1b[c").unwrap();
            eventually("it is answered", || home.read("answers")[before..].ends_with(b"c"));
            home.read("answers")[before..].starts_with(b"\x1b[?64;4;") == is_claimed
        });
    };
    expect_claim(true);
    let mut plain = home.attach("s");
    while plain.pump(100) {}
    expect_claim(false);
    let mut able = open_claiming(&home, "s", Claim::Sixel);
    able.expect("ready");
    expect_claim(true);
    drop(able);
    expect_claim(false);
    drop(plain);
    expect_claim(true);
}

#[test]
fn a_picture_outlives_a_crash_an_upgrade_a_dump_and_a_reboot_and_is_saved_once() {
    let home = Home::new();
    home.configure("save_interval = '100ms'");
    let (old, new) = (png(1000, 1000, noise(1)), png(30, 30, noise(2)));
    let shown = |file: &[u8]| kitty("a=T,f=100,c=9,r=3", file);
    home.write("output", format!("{}{}{}ready", shown(&old), "\n".repeat(50), shown(&new)));
    home.start("s", "cat output; exec cat");
    home.wait_for("s", "ready");
    let expect_both = |name: &str| assert!(holds(&home, name, &old) && holds(&home, name, &new));
    crash(&home);
    expect_both("s");
    home.run("upgrade");
    expect_both("s");
    home.run("dump s file");
    home.run("new copy -d --blank --no-save");
    home.run("restore copy file");
    expect_both("copy");

    let files = |extension: &str| {
        let entries = std::fs::read_dir(home.path(SAVED)).into_iter().flatten().flatten();
        let chosen = entries.filter(|entry| entry.path().extension().is_some_and(|own| own == extension));
        std::collections::BTreeSet::from_iter(
            chosen
                .filter_map(|entry| entry.metadata().ok())
                .map(|file| (file.ino(), file.mtime_nsec(), file.len())),
        )
    };
    home.enter("s", "first");
    eventually("it is saved", || files("picture").len() == 2 && files("scrmux").len() == 1);
    let (pictures, session) = (files("picture"), files("scrmux"));
    home.enter("s", "second");
    eventually("it is saved again", || files("scrmux").first().is_some_and(|file| !session.contains(file)));
    assert!(files("picture") == pictures && session.first().unwrap().2 < 200_000);
    home.kill_everything();
    expect_both("s");
    home.attach("s");
    expect_both("s");
    home.run("kill s");
    eventually("its pictures go with it", || files("picture").is_empty());
}

#[test]
fn a_crash_in_the_middle_of_a_large_picture_loses_none_of_it_and_checkpoints_write_it_once() {
    let home = Home::new();
    let file = png(2000, 1500, noise(1));
    let output = iterm("width=9", &file);
    let (first, second) = output.split_at(output.len() * 3 / 4);
    home.write("first", first);
    home.write("second", format!("{second}done"));
    home.start("s", "stty -echo; cat first; : >half; read key; cat second; exec cat");
    eventually("half has been written", || home.path("half").exists());
    crash(&home);
    home.enter("s", "");
    home.wait_for("s", "done");
    assert!(holds(&home, "s", &file));

    let written = || {
        let counts = std::fs::read_to_string(format!("/proc/{}/io", home.daemon())).unwrap();
        counts.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse::<usize>().ok()).unwrap()
    };
    let before = written();
    for cols in 70..80 {
        home.run(&format!("resize s {cols}x24"));
    }
    assert!(written() - before < file.len() / 4);
}

#[test]
fn a_saved_session_of_format_version_2_opens_whole_and_without_its_file_has_blocks() {
    let picture = include_bytes!("../fixtures/saved-v2.picture");
    for has_file in [true, false] {
        let home = Home::new();
        home.write(
            &format!("{SAVED}/0000000000000001.scrmux"),
            include_bytes!("../fixtures/saved-v2.scrmux"),
        );
        if has_file {
            let id = twox_hash::XxHash3_64::oneshot(picture);
            home.write(&format!("{SAVED}/0000000000000001-{id:016x}.picture"), picture);
        }
        assert_eq!(background(&home.attach("kept"), (0, 0)), Some(RED));
        assert_eq!(holds(&home, "kept", picture), has_file);
    }
}

#[test]
fn past_the_setting_the_oldest_pictures_become_blocks() {
    let home = Home::new();
    home.configure("picture_memory = 1");
    let files = [1, 2, 3].map(|seed| {
        let mut noise = noise(seed);
        png(400, 400, move |x, y| if y < 100 { BLUE } else { noise(x, y) })
    });
    home.start_recorder(
        "s",
        &files.iter().map(|file| kitty("a=T,f=100,c=8,r=5", file) + "\r\n").collect::<String>(),
    );
    assert_eq!(files.each_ref().map(|file| holds(&home, "s", file)), [false, false, true]);
    let mut terminal = open_claiming(&home, "s", Claim::Kitty);
    terminal.expect("ready");
    assert_eq!([0, 5, 10].map(|y| background(&terminal, (1, y))), [Some(BLUE), Some(BLUE), None]);
}

#[test]
fn other_sessions_go_on_while_pictures_are_decoded_and_encoded() {
    let home = Home::new();
    // Each is a few kilobytes, and tens of millions of pixels. There are minutes of them.
    let costly = |index: u8| format!("\x1b[H{}", sixel(5000, 4800, [255, index, 0]));
    home.start_recorder("other", "");
    home.write("output", (0..250).map(costly).collect::<String>().repeat(10) + "done");
    home.start("s", "cat output; exec cat");
    let mut watcher = open_claiming(&home, "s", Claim::Kitty);
    watcher.until("a picture has come", |terminal| terminal.was_sent("\x1b_Ga=t"));
    let mut terminal = home.attach("other");
    for count in 1..=200 {
        terminal.press("x");
        home.expect_file("other", "x".repeat(count));
        watcher.pump(0);
    }
    assert!(!home.capture("s").contains("done"));
}

#[test]
fn on_a_slow_link_ctrl_c_ends_a_video_without_waiting_for_its_frames() {
    let home = Home::new();
    let frame = |seed: u64| format!("\x1b[H{}", kitty("a=T,f=100", &png(600, 320, noise(seed))));
    home.write("video", (0..4).map(frame).collect::<String>());
    home.start("s", "trap : INT; sh -c 'while cat video; do :; done'; printf '\\033[23Hstopped'; exec cat");
    let mut terminal = open_claiming(&home, "s", Claim::Kitty);
    let crawl = |terminal: &mut Terminal, text: &str| {
        while !terminal.was_sent(text) {
            let before = terminal.received.len();
            assert!(before < 500_000, "{text:?} is stuck behind a whole frame");
            terminal.pump(20);
            std::thread::sleep(
                std::time::Duration::from_micros(10) * (terminal.received.len() - before) as u32,
            );
        }
    };
    crawl(&mut terminal, "\x1b_Ga=p");
    terminal.press("\x03");
    crawl(&mut terminal, "stopped");
}

#[test]
fn the_person_is_told_of_a_picture_that_is_dropped() {
    let home = Home::new();
    home.write("bad", iterm("", b"GIF89a"));
    home.start("s", "printf ready; read key; cat bad; exec cat");
    let mut terminal = home.attach("s");
    terminal.press("\r");
    terminal.expect("a picture was dropped: it is neither a PNG nor a JPEG file");
}

#[test]
fn a_picture_is_cut_by_its_pane_and_seen_in_the_history_browser() {
    let home = Home::new();
    home.start_recorder(
        "s",
        &format!("{}{}{}\r\n", sixel(48, 48, BLUE), "\r\n".repeat(40), sixel(640, 48, RED)),
    );
    home.ok(&["split", "s", "--right", "--name", "other", "--", "cat"]);
    let mut terminal = home.attach("s");
    let (_, y) = terminal.find("ready");
    let across = [0, 38, 41, 79].map(|x| background(&terminal, (x, y as i32 - 2)));
    assert_eq!(across, [Some(RED), Some(RED), None, None]);
    terminal.press("\x1c[g");
    terminal.until("the old one is shown", |terminal| background(terminal, (1, 2)) == Some(BLUE));
}

#[test]
fn a_program_that_makes_its_tty_raw_only_after_its_query_gets_the_answer_unechoed() {
    let home = Home::new();
    home.write("query", kitty("a=q,i=1,s=1,v=1,f=24", &RED));
    home.start("s", "cat query; stty raw -echo; head -c 11 >answer; printf done; exec cat");
    home.wait_for("s", "done");
    assert_eq!((home.capture("s").trim(), &home.read("answer")[..]), ("done", &b"\x1b_Gi=1;OK\x1b\\"[..]));
}
