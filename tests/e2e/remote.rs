//! Attaching through a real sshd on loopback, over a link that the tests cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use crate::support::*;

#[derive(Default)]
pub(crate) struct Link {
    pub(crate) down: AtomicBool,
    /// Connections so far that hold back all bytes and stay open.
    silenced: AtomicUsize,
    connections: Mutex<Vec<TcpStream>>,
}

impl Link {
    pub(crate) fn cut(&self) {
        self.down.store(true, SeqCst);
        for stream in self.connections.lock().unwrap().iter() {
            _ = stream.shutdown(Shutdown::Both);
        }
        self.revive();
    }

    pub(crate) fn silence(&self) {
        self.silenced.store(self.connections.lock().unwrap().len(), SeqCst);
    }

    /// Lets silenced connections carry bytes again, beginning with those that they held back.
    pub(crate) fn revive(&self) {
        self.silenced.store(0, SeqCst);
    }

    /// How many connections have reached sshd.
    pub(crate) fn logins(&self) -> usize {
        self.connections.lock().unwrap().len()
    }
}

/// Makes `box` a host whose daemon is this home's. Each connection gets an sshd in inetd mode.
pub(crate) fn serve(home: &Home, path: &str) -> Arc<Link> {
    for key in ["host_key", "user_key"] {
        succeed(home.program("ssh-keygen").args(["-qt", "ed25519", "-N", "", "-f", key]));
    }
    std::fs::create_dir_all("/run/sshd").unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let at = home.path("").display().to_string();
    let at = at.trim_end_matches('/');
    let shell =
        format!("HOME={at} XDG_RUNTIME_DIR={at}/run PATH={path} /bin/sh -c \"$SSH_ORIGINAL_COMMAND\"");
    home.write("sshd_config", format!("HostKey {at}/host_key\nAuthorizedKeysFile {at}/user_key.pub\nStrictModes no\nUsePAM yes\nForceCommand {shell}\n"));
    let port = listener.local_addr().unwrap().port();
    let client = format!(
        "IdentityFile {at}/user_key\nUserKnownHostsFile {at}/known\nStrictHostKeyChecking no\nLogLevel ERROR"
    );
    home.write("ssh_config", format!("Host box\nHostName 127.0.0.1\nPort {port}\n{client}\n"));
    home.script("bin/ssh", &format!("exec /usr/bin/ssh -F {at}/ssh_config \"$@\""));

    let link = Arc::new(Link::default());
    let mut sshd = home.program("/usr/sbin/sshd");
    sshd.args(["-i", "-f", "sshd_config"]);
    let shared = Arc::clone(&link);
    std::thread::spawn(move || {
        let inner = TcpListener::bind("127.0.0.1:0").unwrap();
        for outer in listener.incoming().flatten().filter(|_| !shared.down.load(SeqCst)) {
            let near = TcpStream::connect(inner.local_addr().unwrap()).unwrap();
            let far = inner.accept().unwrap().0;
            let [stdin, stdout] = [(); 2].map(|()| std::os::fd::OwnedFd::from(far.try_clone().unwrap()));
            let mut child = sshd.stdin(stdin).stdout(stdout).spawn().unwrap();
            sshd.stdin(std::process::Stdio::null()).stdout(std::process::Stdio::null());
            std::thread::spawn(move || child.wait());
            let mut connections = shared.connections.lock().unwrap();
            connections.push(outer.try_clone().unwrap());
            for (mut from, mut to) in [(outer.try_clone().unwrap(), near.try_clone().unwrap()), (near, outer)]
            {
                let link = Arc::clone(&shared);
                let number = connections.len();
                let mut buffer = [0; 4096];
                std::thread::spawn(move || {
                    while let Ok(length @ 1..) = from.read(&mut buffer) {
                        while number <= link.silenced.load(SeqCst) {
                            std::thread::sleep(std::time::Duration::from_millis(10));
                        }
                        _ = to.write_all(&buffer[..length]);
                    }
                    _ = to.shutdown(Shutdown::Both);
                });
            }
        }
    });
    link
}

pub(crate) fn with_scrmux() -> String {
    format!("{}:/usr/bin:/bin", std::path::Path::new(SCRMUX).parent().unwrap().display())
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_link_cut_in_mid_output_resumes_with_every_line_once_and_no_stray_keys() {
    let home = Home::new();
    let link = serve(&home, &with_scrmux());
    home.start("s", "stty -echo; echo ready; n=1; while read count; do seq -f 'line %.0f' $n $((n+count-1)); n=$((n+count)); done");
    let mut terminal = home.open(&words("attach --host box s"));
    terminal.expect("ready");
    terminal.press("6000\r");
    terminal.expect("line");
    link.cut();
    terminal.expect("connection to box lost");
    terminal.press("999\r");
    home.enter("s", "500");
    home.wait_for("s", "line 6500");
    link.down.store(false, SeqCst);
    terminal.expect_lines(1..=6500);
    terminal.expect_session(&home, "s");

    link.cut();
    terminal.expect("connection to box lost");
    terminal.received.clear();
    link.down.store(false, SeqCst);
    terminal.expect_session(&home, "s");
    assert!(!terminal.was_sent("line"), "only what changed is sent");
    terminal.press("1\r");
    terminal.expect_lines(1..=6501);
    assert_eq!(home.info("s")["clients"], 1);
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_silent_link_is_noticed_and_the_detach_key_works_while_it_is_down() {
    let home = Home::new();
    let link = serve(&home, &with_scrmux());
    let mut terminal = home.open(&words("attach --host box s --create"));
    terminal.until("there is a prompt", |terminal| !terminal.oracle.text().trim().is_empty());
    link.down.store(true, SeqCst);
    link.silence();
    terminal.expect("connection to box lost");
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);
    assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_missing_scrmux_is_explained() {
    let home = Home::new();
    serve(&home, "/nowhere");
    let mut terminal = home.open(&words("attach --host box s"));
    assert_eq!(terminal.finish(), 1);
    assert!(terminal.oracle.all_text().contains("scrmux was not found on box"));
}

#[test]
fn a_host_name_is_never_an_ssh_option() {
    let home = Home::new();
    home.script("bin/ssh", "touch ran");
    assert_eq!(home.open(&["attach", "--host=-oProxyCommand=true", "s"]).finish(), 1);
    assert!(!home.path("ran").exists());
}
