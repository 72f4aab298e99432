//! Typing through a relay on loopback that adds 150 ms to each round trip, beside plain ssh and mosh.

use std::net::{SocketAddr, UdpSocket};
use std::sync::mpsc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::muxes::program;
use crate::support::sshd::{serve, with_scrmux};
use crate::support::{Home, Terminal, succeed};
use crate::table::median;

const ROUND_TRIP: Duration = Duration::from_millis(150);
/// About 100 words a minute.
const KEY_INTERVAL: Duration = Duration::from_millis(120);
const SENTENCE: &str = "echo_the_quick_brown_fox_jumps_over_the_lazy_dog";
const PROGRAMS: [(&str, &str); 2] = [
    ("bash", "PS1='ready> ' exec bash --norc"),
    ("vim's insert mode", "echo 'ready> ' >file; exec vim -u DEFAULTS -n -c 'startinsert!' file"),
];

/// Passes datagrams on after half a round trip. `route` is told where each came from.
fn delay_datagrams(
    from: UdpSocket,
    to: UdpSocket,
    route: impl Fn(SocketAddr) -> Option<SocketAddr> + Send + 'static,
) {
    let (sender, on_the_way) = mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = [0; 2048];
        while let Ok((length, source)) = from.recv_from(&mut buffer) {
            if let Some(target) = route(source) {
                _ = sender.send((Instant::now(), target, buffer[..length].to_vec()));
            }
        }
    });
    std::thread::spawn(move || {
        for (sent_at, target, bytes) in on_the_way {
            std::thread::sleep((ROUND_TRIP / 2).saturating_sub(sent_at.elapsed()));
            _ = to.send_to(&bytes, target);
        }
    });
}

fn open_mosh(home: &Home, script: &str) -> Terminal {
    let greeting =
        succeed(home.program("mosh-server").args(["new", "-i", "127.0.0.1", "-c", "256", "--", script]));
    let mut words = greeting.split_whitespace().skip_while(|&word| word != "CONNECT").skip(1);
    let server = SocketAddr::from(([127, 0, 0, 1], words.next().unwrap().parse().unwrap()));
    let [near, far] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let port = near.local_addr().unwrap().port();
    let client = Arc::new(OnceLock::new());
    let known = Arc::clone(&client);
    delay_datagrams(far.try_clone().unwrap(), near.try_clone().unwrap(), move |_| known.get().copied());
    delay_datagrams(near, far, move |source| {
        client.get_or_init(|| source);
        Some(server)
    });
    let mut command = home.program("mosh-client");
    command.args(["127.0.0.1", &port.to_string()]).env("MOSH_KEY", words.next().unwrap());
    Terminal::open(command, 120, 40)
}

/// Types at a steady pace, and returns the median time until a key is on the terminal, in milliseconds.
fn median_echo(terminal: &mut Terminal) -> f64 {
    let mut typed_at: Vec<Instant> = Vec::new();
    let mut delays = Vec::new();
    while delays.len() < SENTENCE.len() {
        if typed_at.len() < SENTENCE.len()
            && typed_at.last().is_none_or(|last| last.elapsed() >= KEY_INTERVAL)
        {
            typed_at.push(Instant::now());
            terminal.press(&SENTENCE[typed_at.len() - 1..typed_at.len()]);
        }
        if terminal.pump(2) {
            let now = Instant::now();
            let text = terminal.oracle.text();
            while delays.len() < typed_at.len() && text.contains(&format!("> {}", &SENTENCE[..=delays.len()]))
            {
                delays.push((now - typed_at[delays.len()]).as_secs_f64() * 1e3);
            }
        }
        assert!(typed_at[0].elapsed() < Duration::from_secs(60), "the keys never came");
    }
    median(delays)
}

fn measure(name: &str, commands: &str) -> f64 {
    let home = Home::new();
    home.configure("hints = false");
    let link = serve(&home, &with_scrmux());
    *link.round_trip.lock().unwrap() = ROUND_TRIP;
    let script = home.script("program", &format!("cd; {commands}")).display().to_string();
    let mut terminal = match name {
        "ssh" => {
            let mut ssh = home.program(home.path("bin/ssh"));
            ssh.args(["-t", "box", &script]);
            Terminal::open(ssh, 120, 40)
        }
        "mosh" => open_mosh(&home, &script),
        _ => home.open(&["new", "--host", "box", "s", "--", &script]),
    };
    terminal.expect("ready>");
    while terminal.pump(250) {}
    let delay = median_echo(&mut terminal);
    link.cut();
    delay
}

pub(crate) fn report() {
    if !nix::unistd::geteuid().is_root() || program("ssh").is_none() {
        return println!("far_link needs root, ssh and sshd");
    }
    let names: Vec<&str> =
        ["ssh", "mosh", "scrmux"].into_iter().filter(|name| program(name).is_some()).collect();
    println!("| median echo, ms | {} |\n|{}", names.join(" | "), "---|".repeat(names.len() + 1));
    for (title, commands) in PROGRAMS {
        let cells: Vec<String> = names.iter().map(|name| format!("{:.1}", measure(name, commands))).collect();
        println!("| {title} | {} |", cells.join(" | "));
    }
}
