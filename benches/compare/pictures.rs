//! Pictures: how long one takes to be on a real terminal's window, and the daemon's memory under no end of them.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::FileExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::muxes::Mux;
use crate::support::pictures::{BLUE, kitty, noise, png};
use crate::support::{Claim, Guarded, Home, PATIENCE, succeed};
use crate::table::median;

const WIDTH: u32 = 1920;
const HEIGHT: u32 = 1080;
const SCREEN: (u64, u64) = (2200, 1300);
const RUNS: u64 = 9;
/// The picture's last corner has this side and is blue, so that it can be told when all of it is there.
const CORNER: u32 = 100;

/// Gradients with grain, which pack about as well as a photograph.
pub(crate) fn photograph(seed: u64) -> Vec<u8> {
    let mut grain = noise(seed);
    png(WIDTH, HEIGHT, |x, y| {
        let [r, g, b] = grain(x, y).map(|level| level / 64);
        if x >= WIDTH - CORNER && y >= HEIGHT - CORNER {
            BLUE
        } else {
            [(x / 8) as u8 + r, (y / 5) as u8 + g, 60 + b]
        }
    })
}

/// An X server whose screen can be read as a file.
struct Display {
    _server: Guarded,
    name: String,
    pixels: File,
}

impl Display {
    fn start(home: &Home) -> Display {
        let mut xvfb = home.program("Xvfb");
        xvfb.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-nocursor",
            "-fbdir",
            ".",
            "-screen",
            "0",
            &format!("{}x{}x24", SCREEN.0, SCREEN.1),
        ]);
        let mut server = Guarded(xvfb.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("Xvfb"));
        let mut number = String::new();
        BufReader::new(server.0.stdout.take().unwrap()).read_line(&mut number).unwrap();
        Display {
            _server: server,
            name: format!(":{}", number.trim()),
            pixels: File::open(home.path("Xvfb_screen0")).unwrap(),
        }
    }

    /// The pixels end the file, four bytes each with blue first.
    fn wait_for_corner(&self, is_shown: bool) {
        let start = self.pixels.metadata().unwrap().len() - 4 * SCREEN.0 * SCREEN.1;
        let place = start + 4 * (u64::from(HEIGHT - CORNER / 4) * SCREEN.0 + u64::from(WIDTH - CORNER / 4));
        let began = Instant::now();
        let mut pixel = [0; 3];
        loop {
            self.pixels.read_exact_at(&mut pixel, place).unwrap();
            if (pixel[0] > 200 && pixel[2] < 50) == is_shown {
                return;
            }
            assert!(began.elapsed() < PATIENCE, "the picture never came or went");
            std::thread::sleep(Duration::from_micros(500));
        }
    }
}

/// The median of the times from `cat` to the window, in milliseconds. Each run has a picture of its own.
fn time_to_window(home: &Home, terminal: &[&str], prefix: &str, extension: &str) -> f64 {
    let display = Display::start(home);
    let mut commands = File::options().read(true).write(true).open(home.path("commands")).unwrap();
    let mut command = home.program(terminal[0]);
    command.args(&terminal[1..]).args(["sh", "-c", &format!("exec {prefix} sh commands")]);
    command.env("DISPLAY", &display.name).env("LIBGL_ALWAYS_SOFTWARE", "1").stderr(Stdio::null());
    let _terminal = Guarded(command.spawn().expect(terminal[0]));
    let mut once = |run: u64| {
        let began = Instant::now();
        writeln!(commands, "cat {run}.{extension}").unwrap();
        display.wait_for_corner(true);
        let time = began.elapsed().as_secs_f64() * 1e3;
        writeln!(commands, "printf '\\033[H\\033[2J'").unwrap();
        display.wait_for_corner(false);
        std::thread::sleep(Duration::from_millis(300));
        time
    };
    // This one waits for the terminal to start.
    once(0);
    let time = median((1..=RUNS).map(once).collect());
    home.output(&["shutdown"], "");
    time
}

fn report_times() {
    let home = Home::new();
    home.configure("hints = false\nsave = false");
    nix::unistd::mkfifo(&home.path("commands"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    for run in 0..=RUNS {
        let file = photograph(run);
        home.write(&format!("{run}.kitty"), kitty("a=T,f=100", &file));
        home.write("picture.png", file);
        succeed(home.program("img2sixel").args(["picture.png", "-o", &format!("{run}.sixel")]));
    }
    let kitty = [
        "kitty",
        "-o",
        "remember_window_size=no",
        "-o",
        "initial_window_width=2100",
        "-o",
        "initial_window_height=1200",
    ];
    let resources = ["XTerm*numColorRegisters: 256", "XTerm*maxGraphicSize: 2200x1300"];
    let xterm = [
        "xterm",
        "-ti",
        "vt340",
        "-xrm",
        resources[0],
        "-xrm",
        resources[1],
        "-fn",
        "fixed",
        "-geometry",
        "350x92",
        "-e",
    ];
    println!("| a picture of {WIDTH}x{HEIGHT}, ms | bare | scrmux | ratio |\n|---|---|---|---|");
    for (title, terminal, extension, is_native) in [
        ("PNG to kitty", &kitty[..], "kitty", true),
        ("sixel to xterm", &xterm, "sixel", true),
        ("sixel to kitty", &kitty, "sixel", false),
        ("PNG to xterm", &xterm, "kitty", false),
    ] {
        let ours = time_to_window(&home, terminal, "scrmux new s --", extension);
        if is_native {
            let bare = time_to_window(&home, terminal, "", extension);
            println!("| {title} | {bare:.0} | {ours:.0} | {:.2} |", ours / bare);
        } else {
            println!("| {title} | | {ours:.0} | |");
        }
    }
}

fn report_memory() {
    const STEP: u64 = 250;
    let mux = Mux::new("scrmux");
    mux.home.start("s", "stty raw -echo; tty >tty; printf ready; exec cat");
    let mut terminal = mux.join("s");
    terminal.claims_pictures = Some(Claim::Kitty);
    terminal.expect("ready");
    let mut tty =
        File::options().write(true).open(String::from_utf8(mux.home.read("tty")).unwrap().trim()).unwrap();
    println!("\n| pictures of 0.5 MB, one below another | MiB |\n|---|---|");
    for count in 1..=8 * STEP {
        write!(tty, "{}\r\n<{count}>\r\n", kitty("a=T,f=100,c=12,r=2", &png(400, 400, noise(count))))
            .unwrap();
        terminal.expect(&format!("<{count}>"));
        terminal.received.clear();
        if count % STEP == 0 && (count / STEP).is_power_of_two() {
            while terminal.pump(250) {}
            std::thread::sleep(Duration::from_secs(1));
            println!("| {count} | {:.1} |", mux.mebibytes());
        }
    }
}

pub(crate) fn report() {
    report_times();
    report_memory();
}
