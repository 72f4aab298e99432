//! Making panes, moving them, and their sizes.

use scrmux::proto::{Arrangement, Direction, EventKind, Extent, Focus, Split};

use super::*;

#[test]
fn keys_split_in_the_panes_directory_and_an_ended_pane_gives_its_room_back() {
    let home = with_shells(&["a"]);
    home.enter("a", "cd /usr; echo moved");
    home.wait_for("a", "moved");
    let mut terminal = home.attach("a");
    terminal.press("\x1c|cd /var; echo in $OLDPWD\r");
    terminal.expect("in /usr");
    terminal.press("\x1c\"echo in $PWD\r");
    terminal.expect("in /var");
    expect_places(&mut terminal, &home, "a:40x23+0+1 a-2:39x11+41+1 a-3:39x11+41+13*");
    assert_eq!([terminal.find("┬─ a-2 ─"), terminal.find("├─ a-3 ─")], [(40, 0), (40, 12)]);
    assert_eq!(home.info("a")["layout"], home.info("a-3")["layout"]);

    // The way back is to the pane that had the focus, and an edge stops it.
    terminal.press([LEFT, LEFT, RIGHT, "exit\r"].concat());
    expect_places(&mut terminal, &home, "a:40x23+0+1* a-2:39x23+41+1");
    terminal.press("\x1co\x1cxy");
    expect_places(&mut terminal, &home, "a:80x24*");
    terminal.expect_session(&home, "a");
    assert!(is_native(&terminal));
}

#[test]
fn a_pane_that_fails_is_told_of_and_one_that_is_kept_stays() {
    let home = with_shells(&["a", "b"]);
    home.configure("");
    let mut terminal = side_by_side(&home);
    home.ok(&[
        "split",
        "b",
        "--down",
        "--keep",
        "--name",
        "kept",
        "--",
        "sh",
        "-c",
        "read line; echo over; exit 4",
    ]);
    home.run("focus kept");
    terminal.press("\r");
    terminal.expect("kept  exited 4");
    home.enter("b", "exit 3");
    terminal.expect("[b] has ended with status 3");
    expect_places(&mut terminal, &home, "a:40x23+0+1 kept:39x23+41+1*");
    home.run("kill --all");
    terminal.finish();
    assert!(is_native(&terminal));
}

#[test]
fn borders_move_by_keys_and_by_the_mouse_and_panes_swap_rearrange_and_leave() {
    let home = with_shells(&["a", "b", "c"]);
    let mut terminal = side_by_side(&home);
    terminal.press("\x1c\x1b[1;5D\x1b[1;5D");
    expect_places(&mut terminal, &home, "a:38x23+0+1* b:41x23+39+1 c:80x24");
    assert_eq!(home.run("split b --down --size 5 --session c"), "c\n");
    expect_layout(&mut terminal, &home, "a");
    drag(&mut terminal, &[(38, 3), (30, 9), (20, 3)]);
    drag(&mut terminal, &[(60, 18), (10, 6)]);
    expect_places(&mut terminal, &home, "a:20x23+0+1* b:59x5+21+1 c:59x17+21+7");
    terminal.press("\x1c}");
    expect_places(&mut terminal, &home, "a:59x5+21+1* b:20x23+0+1 c:59x17+21+7");
    terminal.press("\x1c \x1c ");
    expect_places(&mut terminal, &home, "a:80x7+0+9* b:80x7+0+1 c:80x7+0+17");
    home.run("arrange c main");
    home.run("swap a b");
    home.run("resize b 20x3");
    expect_places(&mut terminal, &home, "a:20x19+60+1* b:20x3+60+21 c:59x23+0+1");
    terminal.press("\x1c!");
    expect_places(&mut terminal, &home, "a:80x24* b:20x23+60+1 c:59x23+0+1");
    assert_ne!(home.info("a")["layout"], home.info("b")["layout"]);
    terminal.press("\x1cl");
    expect_layout(&mut terminal, &home, "b");
}

#[test]
fn tabs_are_layouts_and_each_remembers_its_focus_and_zoom() {
    let home = with_shells(&["a", "b", "c"]);
    home.configure("hints = false\nstatus_bar = true\n[unprefixed]\nM-Right = 'focus-right'");
    home.run("split a --session b");
    let mut terminal = home.attach("a");
    terminal.expect(" 1:[a+1]  2:c ");
    home.enter("b", "printf '\\a'");
    terminal.expect("─ b  alert ─");
    terminal.expect(" 1:[a+1] alert  2:c ");
    terminal.press("\x1b[1;3C");
    terminal.expect_gone("alert");
    terminal.press("\x1cn");
    expect_places(&mut terminal, &home, "a:40x22+0+1 b:39x22+41+1 c:80x23*");
    terminal.press(["\x1cn", ZOOM].concat());
    terminal.expect("b zoomed");
    terminal.press("\x1c2");
    terminal.expect("c ready");
    terminal.click(terminal.find("1:a+1"));
    expect_places(&mut terminal, &home, "a:40x22+0+1 b:80x23+41+1* c:80x23");
}

#[test]
fn what_cannot_be_done_is_refused_with_the_reason_and_starts_nothing() {
    let home = with_shells(&["a", "b"]);
    home.run("resize a 8x4");
    for (line, reason) in [
        ("split a -- touch started", "two panes need 9 columns, and it has 8"),
        ("split a --down --size 2", "can have 1 to 1 rows"),
        ("split a --session a", "beside itself"),
        ("split b --name a", "already exists"),
        ("split b -- /no/such/program", "/no/such/program"),
        ("unsplit a", "only pane"),
        ("focus a --client 99", "no client 99"),
    ] {
        let message = home.fails(&words(line));
        assert!(message.contains(reason), "{line}: {message}");
    }
    assert_eq!((places(&home).as_str(), home.path("started").exists()), ("a:8x4 b:80x24", false));

    home.run("resize b 200x100");
    for count in 2..=64 {
        assert_eq!(home.run("split b --down -- cat"), format!("b-{count}\n"));
        home.run("arrange b tiled");
    }
    assert!(home.fails(&words("split b --session a")).contains("may have 64 panes"));
    assert!(home.fails(&words("resize b 2000x3")).contains("no room"));
    let mut terminal = home.open(&words("attach b"));
    terminal.expect("─ b-64");
    expect_layout(&mut terminal, &home, "b");
    assert!(home.fails(&words("arrange b columns")).contains("it needs 319x2"));
}

#[test]
fn a_terminal_that_is_too_small_shows_the_focused_pane_and_the_proportions_come_back() {
    let home = with_shells(&["a", "b"]);
    home.run("split a --down --size 25% --session b");
    print_lines(&home, "a", 1..=30);
    let mut terminal = home.attach("b");
    let before = "a:80x16+0+1 b:80x6+0+18*";
    expect_places(&mut terminal, &home, before);
    terminal.resize(30, 3);
    expect_places(&mut terminal, &home, "a:80x16+0+1 b:30x3+0+18*");
    terminal.expect_session(&home, "b");
    terminal.press("\x1c\x1b[A");
    terminal.expect("line 30");
    terminal.resize(30, 4);
    expect_places(&mut terminal, &home, "a:30x1+0+1* b:30x1+0+3");
    terminal.resize(80, 24);
    terminal.press("\x1co");
    expect_places(&mut terminal, &home, before);
    expect_layout(&mut terminal, &home, "b");
    assert_eq!(only_numbered(&home.run("capture a --history")), numbered(1..=30));
}

#[test]
fn two_terminals_have_their_own_focus_and_the_policy_sizes_the_layout() {
    for (policy, sized) in
        [("smallest", "a:30x23+0+1* b:29x23+31+1*"), ("latest", "a:30x29+0+1* b:29x29+31+1*")]
    {
        let home = with_shells(&[]);
        home.configure(&format!("hints = false\nsize_policy = '{policy}'"));
        start_shell(&home, "a");
        start_shell(&home, "b");
        let mut first = side_by_side(&home);
        let mut second = Terminal::open(home.command(&words("attach b")), 60, 30);
        second.expect("─ a  another terminal is he");
        first.expect("─ b  another terminal is");
        if policy == "latest" {
            first.expect("─ a  cropped");
        }
        first.press("echo one\r");
        first.expect("one");
        second.press("echo two\r");
        expect_places(&mut second, &home, sized);
        first.expect("two");
        assert_eq!(
            [home.capture("a").trim_end(), home.capture("b").trim_end()],
            ["a ready\none", "b ready\ntwo"]
        );
        second.press([ZOOM, DETACH].concat());
        second.finish();
        expect_places(&mut first, &home, "a:40x23+0+1* b:39x23+41+1");
        expect_layout(&mut first, &home, "a");
    }
}

#[test]
fn a_split_that_is_typed_at_a_prompt_takes_the_focus_and_a_scripts_does_not() {
    let home = with_shells(&[]);
    let mut terminal = home.open(&words("new a"));
    terminal.expect("$");
    home.enter("a", "scrmux split --name script --size 9; echo status $?");
    terminal.expect("status 0");
    expect_places(&mut terminal, &home, "a:70x23+0+1* script:9x23+71+1");
    terminal.press("scrmux split -v --name typed\r");
    expect_places(&mut terminal, &home, "a:70x11+0+1 script:9x23+71+1 typed:70x11+0+13*");
    terminal.press("scrmux focus --up --zoom\r");
    expect_places(&mut terminal, &home, "a:80x24+0+1* script:9x23+71+1 typed:70x11+0+13");
}

#[test]
fn a_terminal_inside_a_pane_is_not_shown_that_pane() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    home.enter("a", "scrmux attach b --nest </dev/tty");
    terminal.until("the left pane shows the right one alone", |_| home.capture("a").starts_with("b ready"));
    expect_places(&mut terminal, &home, "a:40x23+0+1* b:39x23+41+1*");
}

#[tokio::test]
async fn the_library_lays_out_and_the_events_tell_of_it() {
    let home = with_shells(&["a", "b"]);
    let address = scrmux::Address::socket(home.socket());
    let mut terminal = home.attach("a");
    let mut events = scrmux::Client::connect(&address).await.unwrap().events(Some("b")).await.unwrap();
    let mut client = scrmux::Client::connect(&address).await.unwrap();
    let split =
        Split::default().name("a").session("b".to_owned()).direction(Direction::Up).size(Extent::Cells(3));
    let number = client.split(split).await.unwrap().layout.unwrap();
    assert_eq!(client.panes("b").await.unwrap(), ["b", "a"]);
    client.focus(Focus::default().name("a").direction(Direction::Up)).await.unwrap();
    client.arrange("a", Arrangement::Columns).await.unwrap();
    client.swap("a", "b").await.unwrap();
    expect_layout(&mut terminal, &home, "a");
    let composed = client.dump_layout("a").await.unwrap();
    assert_eq!(composed.render(Default::default(), false, false), terminal.oracle.text());
    client.unsplit("b").await.unwrap();
    client.kill("b").await.unwrap();
    let mut seen = Vec::new();
    while let Some(event) = events.next().await.unwrap() {
        match event.kind {
            EventKind::Layout(change) => seen.push(format!(
                "{} {:?}",
                change.layout == number,
                change.pane.map(|pane| (pane.x, pane.rows))
            )),
            EventKind::Focused(_) => seen.push("focused".into()),
            _ => {}
        }
    }
    assert_eq!(
        seen,
        ["true Some((0, 3))", "focused", "true Some((0, 23))", "true Some((41, 23))", "false None"]
    );
}

#[test]
fn a_recording_has_one_session_or_its_layout() {
    let home = with_shells(&["a", "b"]);
    home.run("split a --session b");
    let recorders = ["record a one.cast", "record a all.cast --layout"]
        .map(|line| Guarded(home.command(&words(line)).spawn().unwrap()));
    let played = |file: &str| {
        let mut oracle = Oracle::new(1, 1);
        for line in String::from_utf8(home.read(file)).unwrap().lines() {
            let entry: serde_json::Value = serde_json::from_str(line).unwrap();
            match (entry[1].as_str(), entry[2].as_str().unwrap_or_default()) {
                (Some("o"), text) => _ = oracle.feed(text.as_bytes()),
                (Some(_), size) => {
                    let (cols, rows) = size.split_once('x').unwrap();
                    oracle.resize(cols.parse().unwrap(), rows.parse().unwrap());
                }
                (None, _) => oracle.resize(
                    entry["width"].as_u64().unwrap() as usize,
                    entry["height"].as_u64().unwrap() as usize,
                ),
            }
        }
        oracle.text()
    };
    for change in ["list", "send b echo --enter", "resize a 20x9", "unsplit b"] {
        home.run(change);
        eventually(change, || {
            played("one.cast") == home.capture("a") && played("all.cast") == home.run("capture a --layout")
        });
    }
    assert_eq!(places(&home), "a:80x10** b:80x10");
    drop(recorders);
}

#[test]
fn the_terminal_that_typed_last_leads_the_layout_whichever_pane_that_was_in() {
    let home = with_shells(&["a", "b", "c"]);
    home.run("split a --session c --down");
    let mut first = side_by_side(&home);
    let mut second = Terminal::open(home.command(&words("attach a")), 60, 30);
    second.expect("a ready");
    second.press("echo two\r");
    second.expect("two");
    first.press([RIGHT, "exit\r"].concat());
    expect_places(&mut first, &home, "a:80x11+0+1** c:80x11+0+13");
    home.run("detach c --others");
    assert_eq!(second.finish(), 0);
}

#[test]
fn where_sizes_are_fixed_a_zoomed_pane_has_the_layouts_and_a_capture_shows_it_in_its_place() {
    let home = with_shells(&[]);
    home.configure("hints = false\nsize_policy = 'fixed'");
    start_shell(&home, "a");
    start_shell(&home, "b");
    home.run("resize a 50x10");
    home.run("split a --session b");
    home.enter("a", "printf '%040d' 7");
    home.wait_for("a", "007");
    let composed = home.run("capture a --layout");
    let mut terminal = home.attach("a");
    terminal.press(ZOOM);
    expect_places(&mut terminal, &home, "a:50x10+0+1* b:24x9+26+1");
    assert_eq!(home.run("capture a --layout"), composed);
}
