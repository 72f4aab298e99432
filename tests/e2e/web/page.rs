//! The page, in a real Chromium.

use std::io::Write;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::json;

use crate::recovery::crash;
use crate::support::*;

const CTRL: u8 = 2;

/// A session that prints whatever is written to the file returned.
fn start_printer(home: &Home, name: &str) -> std::fs::File {
    home.start(name, &format!("stty raw -echo; tty >{name}.tty; printf ready; exec cat >{name}"));
    home.wait_for(name, "ready");
    std::fs::File::options()
        .write(true)
        .open(String::from_utf8(home.read(&format!("{name}.tty"))).unwrap().trim())
        .unwrap()
}

fn output() -> impl Strategy<Value = String> {
    prop_oneof![
        6 => "[a-z <>&]{0,50}\r\n",
        3 => "(画|é|e\u{301}|🚀|👩\u{200d}👩\u{200d}👧|─|│|█|я|ש|م|क|x| ){1,60}",
        2 => "\x1b\\[(0|1|3|4|7|9|31|44|38;5;200|48;2;9;9;9|4:3)m",
        2 => "\x1b\\[[0-2]?[0-9];[0-7]?[0-9]H",
        3 => "\x1b\\[[1-5]?[STLMP@XKJ]",
        1 => "\x1b\\[([1-9];1[0-9])?r",
        1 => "\x1bM|\x1b\\[\\?1049[hl]",
    ]
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_equals_capture_after_random_output_scrolls_and_resizes() {
    let home = Home::new();
    let mut program = start_printer(&home, "s");
    let web = Web::start(&home, "s");
    let mut browser = Browser::open(&home, &web.link);
    let mut runner = TestRunner::deterministic();
    for round in 0..60 {
        let pieces = prop::collection::vec(output(), 1..20).new_tree(&mut runner).unwrap().current();
        if round % 20 == 19 {
            home.run(&format!("resize s {}x{}", 40 + round, 10 + round / 3));
        }
        write!(program, "{}\r<{round}>", pieces.concat()).unwrap();
        home.wait_for("s", &format!("<{round}>"));
        browser.expect_sessions(&home, &["s"]);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn every_script_lies_on_the_grid_and_can_be_found_and_copied_and_has_its_styles() {
    let home = Home::new();
    let mut program = start_printer(&home, "s");
    let samples = [
        "plain",
        "画面の端末",
        "окно λέξη",
        "e\u{301}🚀👩\u{200d}👩\u{200d}👧",
        "┌─┬─┐█▌⣿",
        "שלום مرحبا",
        "नमस्ते",
        "\x1b[1;3mbold 画\x1b[m",
    ];
    for (sample, y) in samples.iter().zip(1..) {
        write!(program, "\x1b[{y}H{0} {0} {0}\x1b[70G|", sample).unwrap();
    }
    let long = "0123456789".repeat(10);
    write!(program, "\r\n\x1b[7;31mA\x1b[0;4:3;58;5;196;48;2;1;2;3mB\x1b[0;8mC\x1b[m\r\n{long}\r\nend")
        .unwrap();
    let web = Web::start(&home, "s");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect("end");
    let bars = "[...document.querySelectorAll('.row')].slice(0, 8).map(row => { const range = new Range(), text = row.lastChild; \
        range.setStart(text, text.length - 1); range.setEnd(text, text.length); \
        return (range.getBoundingClientRect().x - row.getBoundingClientRect().x) / row.getBoundingClientRect().width * 80; })";
    for (column, sample) in browser.eval(bars).as_array().unwrap().iter().zip(samples) {
        assert!((column.as_f64().unwrap() - 69.0).abs() < 0.15, "{sample}: the bar is in column {column}");
    }
    for word in ["画面の端末", "окно λέξη", "مرحبا"] {
        assert_eq!(browser.eval(&format!("getSelection().empty(), find('{word}')")), true, "{word}");
    }
    let styles = "[...document.querySelectorAll('.row')[8].children].map(getComputedStyle).map(style => \
        [style.color, style.backgroundColor, style.textDecorationStyle, style.textDecorationColor].join())";
    let styles = browser.eval(styles);
    assert!(styles[0].as_str().unwrap().starts_with("rgb(255, 255, 255),rgb(196, 38, 46)"), "{styles}");
    assert!(styles[1].as_str().unwrap().ends_with("rgb(1, 2, 3),wavy,rgb(255, 0, 0)"), "{styles}");
    assert!(styles[2].as_str().unwrap().starts_with("rgba(0, 0, 0, 0)"), "{styles}");
    let copied = "{ const rows = document.querySelectorAll('.row'), clipboardData = new DataTransfer(); \
        getSelection().setBaseAndExtent(rows[9].firstChild, 5, rows[11].firstChild, 2); \
        document.dispatchEvent(new ClipboardEvent('copy', {clipboardData})); clipboardData.getData('text/plain') }";
    assert_eq!(browser.eval(copied), format!("{}\nen", &long[5..]));

    browser.call(
        "Emulation.setEmulatedMedia",
        json!({"features": [{"name": "prefers-color-scheme", "value": "dark"}]}),
    );
    browser
        .until("getComputedStyle(document.querySelector('.scroller')).backgroundColor === 'rgb(20, 23, 29)'");
}

#[test]
#[ignore = "needs Chromium and vim"]
fn vim_is_edited_and_saved_by_keys_an_input_method_a_paste_and_the_mouse() {
    let home = Home::new();
    home.write("file", "first\nsecond\nthird\n");
    home.start("s", "exec vim -u DEFAULTS -n -i NONE -c 'set mouse=a' file");
    home.wait_for("s", "third");
    let web = Web::start(&home, "s --write");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect("third");
    browser.click(".row:nth-child(3)");
    browser.press("ArrowUp", 0);
    browser.type_text("A wrong");
    browser.press("w", CTRL);
    browser
        .call("Input.imeSetComposition", json!({"text": "がめん", "selectionStart": 3, "selectionEnd": 3}));
    browser.call("Input.insertText", json!({"text": "画面"}));
    browser.eval(
        "{ const clipboardData = new DataTransfer(); clipboardData.setData('text/plain', '\\npasted'); \
        document.activeElement.dispatchEvent(new ClipboardEvent('paste', {clipboardData, bubbles: true})) }",
    );
    browser.press("Backspace", 0);
    browser.expect("paste");
    browser.press("c", CTRL);
    browser.until("!document.body.innerText.includes('INSERT')");
    browser.type_text(":wq\n");
    browser.expect("The session s has ended.");
    assert_eq!(String::from_utf8(home.read("file")).unwrap(), "first\nsecond 画面\npaste\nthird\n");
}

#[test]
#[ignore = "needs Chromium"]
fn scrolling_up_loads_history_and_stays_put_while_output_goes_on() {
    let home = Home::new();
    let mut program = start_printer(&home, "s");
    let mut print = |lines| write!(program, "\r{}", numbered(lines).replace('\n', "\r\n")).unwrap();
    print(1..=700);
    let web = Web::start(&home, "s");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect("line 700");
    let all = |browser: &mut Browser| {
        only_numbered(browser.eval("document.querySelector('.scroller').innerText").as_str().unwrap())
    };
    assert_eq!(all(&mut browser), numbered(678..=700));
    browser.until_that("all is loaded, and the first line is in view", |browser| {
        browser.turn_wheel(".scroller", -3000);
        all(browser) == numbered(1..=700)
            && browser.eval("document.querySelector('.scroller').scrollTop") == 0
    });
    print(701..=1000);
    browser.expect("line 1000");
    assert_eq!(browser.eval("document.querySelector('.scroller').scrollTop"), 0);
    browser.until_that("the lines between are loaded", |browser| {
        browser.turn_wheel(".scroller", 400);
        all(browser) == numbered(1..=1000)
    });
    browser.turn_wheel(".scroller", -2000);
    browser.click(".live");
    browser.until_that("it is live again", |browser| all(browser) == numbered(978..=1000));
    browser.eval("getSelection().selectAllChildren(document.querySelectorAll('.rows .row')[1])");
    print(1001..=1010);
    browser.expect("Paused while text is selected.");
    assert_eq!(browser.eval("getSelection().toString().trim()"), "line 979");
    browser.eval("getSelection().removeAllRanges()");
    browser.until(
        "document.body.innerText.includes('line 1010') && !document.body.innerText.includes('Paused')",
    );
    browser.press("PageUp", 0);
    browser.expect("line 960");
    browser.click(".live");
    home.run("kill s");
    browser.expect("This link is closed.");
    browser.until("document.querySelector('.more').hidden");
}

#[test]
#[ignore = "needs Chromium"]
fn the_overview_puts_the_urgent_first_and_a_layout_is_shown_as_panes() {
    let home = Home::new();
    let mut agent = start_printer(&home, "agent");
    for name in ["a", "b"] {
        home.start_recorder(name, &format!("{name} is "));
    }
    home.run("split a --session b");
    let web = Web::start(&home, "--write");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect_sessions(&home, &["a", "b"]);
    let names = "[...document.querySelectorAll('#overview .name')].filter(name => name.offsetWidth).map(name => name.textContent).join()";
    browser.until(&format!("{names} === 'a,agent,b' && document.title === 'a – scrmux'"));
    assert!(browser.middle_of(".pane:last-child").0 > browser.middle_of(".pane").0 + 300.0);
    browser.type_text("one");
    browser.click(".pane:last-child");
    browser.type_text("two");
    home.expect_file("a", "one");
    home.expect_file("b", "two");

    write!(agent, "\x1b]7501;state=blocked:msg=ZGVwbG95Pw==\x07").unwrap();
    browser.until(&format!("{names} === 'agent,a,b' && document.title === '● agent: blocked – scrmux'"));
    browser.expect("deploy?");
    browser.click("#overview button");
    browser.expect_sessions(&home, &["agent"]);
    browser.type_text("y");
    home.expect_file("agent", "y");
    home.run("kill agent");
    browser.expect("The session agent was killed.");
    browser.until(&format!("{names} === 'a,b'"));
    browser.click("#overview button");
    browser.expect_sessions(&home, &["a", "b"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_reload_comes_back_to_the_same_session() {
    let home = Home::new();
    home.start("a", "echo first; cat");
    home.start("b", "echo second; cat");
    let web = Web::start(&home, "--write");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect("first");
    browser.click("#sessions li:last-child button");
    browser.expect("second");
    browser.eval("window.isOld = true");
    browser.call("Page.reload", json!({}));
    browser.until("!window.isOld && document.body?.innerText.includes('second')");
}

#[test]
#[ignore = "needs Chromium"]
fn on_a_phone_it_fits_the_width_zooms_has_keys_and_resizes_only_when_asked() {
    let home = Home::new();
    home.start_recorder("s", "");
    let web = Web::start(&home, "s --write");
    let mut browser = Browser::start(&home);
    browser.set_window(390, 760, true);
    browser.go(&web.link);
    browser.expect("ready");
    let width = "document.querySelector('.row').getBoundingClientRect().width";
    browser
        .until(&format!("{width} > 375 && {width} <= 390 && document.documentElement.scrollWidth === 390"));
    browser.click("#larger");
    browser.until(&format!("{width} > 440"));
    for key in ["[data-key=Escape]", "[data-key=Tab]", "[data-key=Left]", "#ctrl"] {
        browser.click(key);
    }
    for text in ["c", "c"] {
        browser.call("Input.insertText", json!({"text": text}));
    }
    // A word that is still being composed goes before a key of the row, and Ctrl does not wait for one.
    for (key, text) in [("[data-key=Up]", "Doc"), ("#ctrl", "e")] {
        browser.click(key);
        browser
            .call("Input.imeSetComposition", json!({"text": text, "selectionStart": 1, "selectionEnd": 1}));
    }
    home.expect_file("s", "\x1b\t\x1b[D\x03c\x1b[ADoc\x05");
    assert_eq!(home.info("s")["cols"], 80);
    browser.click("#fit");
    browser.until_that("the session is narrow and tall", |_| home.info("s")["cols"].as_u64().unwrap() < 60);
    browser.expect_sessions(&home, &["s"]);
    browser
        .until(&format!("{width} > 370 && {width} <= 390 && document.querySelectorAll('.row').length > 40"));

    home.start("full", "seq 100; cat");
    let web = Web::start(&home, "full --write");
    browser.go(&web.link);
    browser.expect("100");
    browser.set_window(390, 200, true);
    let bottom =
        |selector: &str| format!("document.querySelector('{selector}').getBoundingClientRect().bottom");
    browser.until(&format!("innerHeight === 200 && {} <= {} + 1", bottom(".cursor"), bottom("#stage")));
}

/// Carries connections to `web` once that is known, as a tunnel does. Returns its port and its connections.
fn tunnel(web: Arc<Mutex<String>>) -> (u16, Arc<Mutex<Vec<TcpStream>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let connections = Arc::new(Mutex::new(Vec::new()));
    let known = Arc::clone(&connections);
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&*web.lock().unwrap()) else { continue };
            known.lock().unwrap().push(near.try_clone().unwrap());
            for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                std::thread::spawn(move || {
                    _ = std::io::copy(&mut from, &mut to);
                    _ = to.shutdown(Shutdown::Both);
                });
            }
        }
    });
    (port, connections)
}

#[test]
#[ignore = "needs Chromium"]
fn it_comes_back_after_a_cut_link_and_a_crash_and_says_when_it_is_cut_off() {
    let home = Home::new();
    home.start("s", "cat");
    let far_end = Arc::new(Mutex::new(String::new()));
    let (port, connections) = tunnel(Arc::clone(&far_end));
    let web = Web::start(&home, &format!("s --write --public-url http://localhost:{port}"));
    far_end.lock().unwrap().clone_from(&web.address);
    let mut browser = Browser::open(&home, &web.link);

    far_end.lock().unwrap().clear();
    for connection in connections.lock().unwrap().iter() {
        _ = connection.shutdown(Shutdown::Both);
    }
    browser.expect("Reconnecting");
    browser.type_text("dropped");
    home.enter("s", "meanwhile");
    far_end.lock().unwrap().clone_from(&web.address);
    browser.expect("meanwhile");
    crash(&home);
    home.enter("s", "after the crash");
    browser.expect("after the crash");
    browser.type_text("typed");
    home.wait_for("s", "typed");
    browser.expect_sessions(&home, &["s"]);
    assert!(
        !home.capture("s").contains("dropped")
            && browser.eval("document.querySelector('#status').textContent") == ""
    );

    browser.go(&format!("{}x", web.link));
    browser.expect("This link is not valid.");
    browser.go(&web.link);
    browser.expect("typed");
    signal(web.process.0.id().into(), nix::sys::signal::Signal::SIGINT);
    browser.expect("The owner has closed this link.");
}

#[test]
#[ignore = "needs Chromium"]
fn no_text_becomes_markup_and_the_page_loads_only_its_own_files_and_cannot_be_framed() {
    let home = Home::new();
    let markup = "<img src=x onerror=alert(1)>";
    let link = |uri: &str| format!("\x1b]8;;{uri}\x07link\x1b]8;;\x07 ");
    let links = [
        "javascript:alert(1)",
        "JaVaScRiPt:x",
        "data:text/html,x",
        "file:///etc/passwd",
        "/socket",
        "https://example.org/\"><b>",
    ];
    home.start_recorder("s", &format!("{markup}\x1b]2;{markup}\x07\r\n{}", links.map(link).concat()));
    home.ok(&["report", "-t", "s", "blocked", markup]);
    home.ok(&["split", "s", "--down", "--name", markup, "--", "cat"]);
    let web = Web::start(&home, "");
    let mut browser = Browser::open(&home, &web.link);
    browser.until(&format!("document.body.innerText.split({}).length === 6", json!(markup)));
    assert_eq!(browser.eval("document.querySelectorAll('img, b').length"), 0);
    assert_eq!(
        browser.eval("[...document.links].map(link => [link.href, link.rel])"),
        json!([["https://example.org/%22%3E%3Cb%3E", "noopener noreferrer"]])
    );
    let loaded = browser.eval("performance.getEntriesByType('resource').map(entry => entry.name)");
    assert!(
        loaded
            .as_array()
            .unwrap()
            .iter()
            .all(|url| url.as_str().unwrap().starts_with(&format!("http://{}/", web.address))),
        "{loaded}"
    );
    assert!(browser.faults.is_empty(), "{:?}", browser.faults);
    assert_eq!(
        browser.eval("try { document.body.innerHTML = '<b>'; 'taken' } catch (error) { error.name }"),
        "TypeError"
    );

    let framing = home.write(
        "frame.html",
        format!("<iframe src='{}' onload='document.title = `loaded`'></iframe>", web.link),
    );
    browser.go(&format!("file://{}", framing.display()));
    browser.until("document.title === 'loaded'");
    browser.until_that("the frame is refused", |browser| {
        browser.eval("0") == 0 && browser.faults.concat().contains("frame-ancestors")
    });
    browser.faults.clear();
}

#[test]
#[ignore = "needs Chromium and openssl"]
fn it_is_served_over_tls() {
    let home = Home::new();
    home.start_recorder("s", "");
    for name in ["one", "other"] {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout {name}.key -out {name}.pem"
        );
        succeed(home.program("openssl").args(words(&request)));
    }
    assert!(
        home.fails(&words("web s --tls-cert one.pem --tls-key other.key"))
            .contains("cannot use the key other.key")
    );
    let web = Web::start(&home, "s --tls-cert one.pem --tls-key one.key");
    assert!(web.link.starts_with("https://"));
    let mut browser = Browser::start(&home);
    browser.call("Security.setIgnoreCertificateErrors", json!({"ignore": true}));
    browser.go(&web.link);
    browser.expect("ready");
}

/// The colour at a point of the page, as it is drawn.
fn color_at(browser: &mut Browser, (x, y): (f64, f64)) -> [u8; 3] {
    use base64::Engine;
    let shot = browser.call(
        "Page.captureScreenshot",
        json!({"clip": {"x": x, "y": y, "width": 1, "height": 1, "scale": 1}}),
    );
    let file = base64::prelude::BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap();
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    reader.next_row().unwrap().unwrap().data()[..3].try_into().unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_and_an_html_capture_show_pictures_cropped_and_overwritten() {
    use pictures::{BLUE, RED, kitty, png, sixel};
    let home = Home::new();
    let mut program = start_printer(&home, "s");
    let web = Web::start(&home, "s");
    let mut browser = Browser::open(&home, &web.link);
    browser.expect("ready");
    let lower_half = kitty("a=T,f=100,y=16,c=20,r=3", &png(32, 32, |_, y| if y < 16 { RED } else { BLUE }));
    write!(program, "\r\n{}\r\n{lower_half}\r\n\x1b[3;5H\x1b[5X\x1b[9Hend", sixel(160, 48, RED)).unwrap();
    browser.expect("end");
    let expect_colors = |browser: &mut Browser, selector: &str| {
        let middle = |index: usize| {
            format!(
                "(({{x, y, width, height}}) => [x + width / 2, y + height / 2, width])(document.querySelectorAll('{selector}')[{index}].getBoundingClientRect())"
            )
        };
        let place = |browser: &mut Browser, index: usize| -> [f64; 3] {
            serde_json::from_value(browser.eval(&middle(index))).unwrap()
        };
        let ([x, y, width], [_, cut_y, _], [_, lower_y, _]) =
            (place(browser, 0), place(browser, 1), place(browser, 4));
        browser.until_that("the pictures are drawn", |browser| {
            color_at(browser, (x, y)) == RED && color_at(browser, (x, lower_y)) == BLUE
        });
        assert_ne!(color_at(browser, (x - 0.175 * width, cut_y)), RED);
    };
    expect_colors(&mut browser, ".pictures > span");
    let page = home.write("page.html", home.run("capture s --format html"));
    browser.go(&format!("file://{}", page.display()));
    browser.until("document.querySelector('pre i') !== null");
    expect_colors(&mut browser, "pre i");
}
