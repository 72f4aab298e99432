//! `watch`, through the library and the bare protocol.

use scrmux::proto::{ErrorCode, MouseInput, ReadHistory, Reason, Reply, Size, Update, Watch, WatchInput};
use scrmux::{Address, Client, Watched, Watching};
use serde_json::json;

use crate::support::*;

async fn watch(home: &Home, request: Watch) -> Watching {
    Client::connect(&Address::socket(home.socket())).await.unwrap().watch(request).await.unwrap()
}

/// Passes over updates, and acknowledges them, until `pick` takes a message.
async fn until<T>(watching: &mut Watching, mut pick: impl FnMut(Watched) -> Option<T>) -> T {
    loop {
        let message = tokio::time::timeout(PATIENCE, watching.next()).await.unwrap().unwrap();
        if matches!(message, Watched::Update(_)) {
            watching.acknowledge().unwrap();
        }
        if let Some(picked) = pick(message) {
            return picked;
        }
    }
}

fn has_row(update: &Update, text: &str) -> bool {
    update.panes.iter().flat_map(|pane| &pane.rows).any(|row| row.text == text)
}

#[test]
fn a_watcher_that_does_not_acknowledge_gets_two_updates_and_then_one_for_all_that_it_missed() {
    let home = Home::new();
    home.start("s", "cat");
    let mut raw = Raw::connect(&home).greeted();
    assert!(matches!(raw.call(json!({"type": "watch", "name": "s"})), Some(Reply::Attached(_))));
    assert!(matches!(raw.receive(), Some(Reply::Update(first)) if first.layout.is_some()));
    home.run("send s 0");
    assert!(matches!(raw.receive(), Some(Reply::Update(second)) if has_row(&second, "0")));
    for digit in 1..10 {
        home.run(&format!("send s {digit}"));
    }
    eventually("all are echoed", || home.capture("s").starts_with("0123456789"));
    assert_eq!(raw.call(json!({"type": "ping"})), Some(Reply::Pong));
    assert!(
        matches!(raw.call(json!({"type": "ack"})), Some(Reply::Update(third)) if has_row(&third, "0123456789"))
    );
}

#[tokio::test]
async fn a_watcher_reads_history_is_refused_input_and_gets_the_last_screen() {
    let home = Home::new();
    home.start("s", "seq -f 'line %.0f' 100; read go; echo last words; exit 3");
    home.wait_for("s", "line 100");
    let mut watching = watch(&home, Watch::default().name("s")).await;
    let lines = until(&mut watching, |message| {
        if let Watched::Update(update) = message { update.panes[0].lines } else { None }
    })
    .await;
    watching.read_history(ReadHistory::default().line(lines).count(-2)).unwrap();
    let history =
        until(
            &mut watching,
            |message| if let Watched::History(history) = message { Some(history) } else { None },
        )
        .await;
    assert_eq!((history.from, history.to, history.rows[0].text.as_str()), (75, 77, "line 76"));

    for (pane, code) in [(0u32, ErrorCode::Denied), (7, ErrorCode::NotFound)] {
        watching.input(WatchInput::default().pane(pane).key("Enter".to_owned())).unwrap();
        let refusal =
            until(
                &mut watching,
                |message| if let Watched::Refused(failure) = message { Some(failure) } else { None },
            )
            .await;
        assert_eq!(refusal.code, code);
    }
    home.enter("s", "");
    until(&mut watching, |message| {
        matches!(message, Watched::Update(update) if has_row(&update, "last words")).then_some(())
    })
    .await;
    let ended =
        until(&mut watching, |message| if let Watched::Ended(ended) = message { Some(ended) } else { None })
            .await;
    assert_eq!((ended.reason, ended.status), (Reason::Exited, Some(3)));
}

#[tokio::test]
async fn a_writer_types_in_the_programs_form_and_has_a_size_only_once_it_asks() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1h\x1b[?2004h\x1b[?1000h\x1b[?1006h");
    let mut terminal = home.attach("s");
    home.run("resize s 70x20");
    let mut watching = watch(&home, Watch::default().name("s").write(true).user("ann")).await;
    terminal.expect("[s] ann joined (can type)");
    let click = MouseInput::default().y(2u16).x(999u16);
    watching
        .input(WatchInput::default().text("é").paste("a\n\x1b[201~b").key("Up".to_owned()).mouse(click))
        .unwrap();
    watching.input(WatchInput::default().key("Wibble".to_owned())).unwrap();
    until(&mut watching, |message| matches!(message, Watched::Refused(_)).then_some(())).await;
    home.expect_file("s", "é\x1b[200~a\r[201~b\x1b[201~\x1bOA\x1b[<0;70;3M");
    assert_eq!(home.info("s")["cols"], 70);

    let size = Size { cols: 40, rows: 30 };
    watching.input(WatchInput::default().size(size)).unwrap();
    let is_resized = |update: &Update| {
        update.panes.iter().filter_map(|pane| pane.state.as_ref()).any(|state| state.size == size)
    };
    until(&mut watching, |message| {
        matches!(message, Watched::Update(update) if is_resized(&update)).then_some(())
    })
    .await;
    drop(watching);
    terminal.until("the terminal has its size back", |_| home.info("s")["cols"] == 80);
}

#[tokio::test]
async fn a_watcher_follows_a_layout_within_the_sessions_that_it_names() {
    let home = Home::new();
    for name in ["a", "b", "hidden"] {
        home.start_recorder(name, name);
    }
    let id = |name: &str| home.info(name)["id"].as_str().unwrap().to_owned();
    let mut watching = watch(&home, Watch::default().id(id("a")).layout(true).only(vec![id("b")])).await;
    let mut next_layout = async || {
        let layout = |message: Watched| {
            assert!(!format!("{message:?}").contains("hidden"));
            if let Watched::Update(update) = message { update.layout } else { None }
        };
        Vec::from_iter(
            until(&mut watching, layout)
                .await
                .panes
                .iter()
                .map(|pane| (pane.pane, pane.region.map(|region| region.x))),
        )
    };
    assert_eq!(next_layout().await, [(0, None)]);
    home.run("split a --down --session hidden");
    home.run("split a --left --session b");
    assert_eq!(next_layout().await, [(1, Some(0)), (0, Some(41))]);
    home.run("kill a");
    assert_eq!(next_layout().await, [(1, None)]);
}

#[tokio::test]
async fn a_writer_has_no_say_over_panes_that_it_does_not_watch_and_does_not_lead_by_watching() {
    let home = Home::new();
    for name in ["a", "b"] {
        home.start_recorder(name, name);
    }
    let mut terminal = home.attach("a");
    terminal.expect("ready");
    let mut watching = watch(&home, Watch::default().name("a").write(true)).await;
    home.run("detach a --others");
    until(&mut watching, |message| matches!(message, Watched::Ended(_)).then_some(())).await;
    assert_eq!(home.info("a")["clients"], 1);

    home.run("split a --right --session b");
    let before = [home.info("a")["cols"].clone(), home.info("b")["cols"].clone()];
    let mut watching = watch(&home, Watch::default().name("a").write(true)).await;
    watching.input(WatchInput::default().size(Size { cols: 40, rows: 30 })).unwrap();
    until(&mut watching, |message| matches!(message, Watched::Refused(_)).then_some(())).await;
    assert_eq!([home.info("a")["cols"].clone(), home.info("b")["cols"].clone()], before);
}
