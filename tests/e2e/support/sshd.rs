//! A real sshd on loopback, behind a link that can be slowed, silenced and cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Home, SCRMUX, succeed};

#[derive(Default)]
pub(crate) struct Link {
    pub(crate) down: AtomicBool,
    /// Connections so far that hold back all bytes and stay open.
    silenced: AtomicUsize,
    connections: Mutex<Vec<TcpStream>>,
    pub(crate) round_trip: Mutex<Duration>,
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

/// Carries one direction of the link's connection with this number.
fn carry(link: Arc<Link>, number: usize, mut from: TcpStream, mut to: TcpStream) {
    let (sender, on_the_way) = std::sync::mpsc::sync_channel(16);
    _ = to.set_nodelay(true);
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            _ = sender.send((Instant::now(), buffer[..length].to_vec()));
        }
    });
    std::thread::spawn(move || {
        for (sent_at, bytes) in on_the_way {
            let delay = *link.round_trip.lock().unwrap() / 2;
            std::thread::sleep(delay.saturating_sub(sent_at.elapsed()));
            while number <= link.silenced.load(SeqCst) {
                std::thread::sleep(Duration::from_millis(10));
            }
            _ = to.write_all(&bytes);
        }
        _ = to.shutdown(Shutdown::Both);
    });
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
    let shell = format!(
        "LANG=C.UTF-8 HOME={at} XDG_RUNTIME_DIR={at}/run PATH={path} /bin/sh -c \"$SSH_ORIGINAL_COMMAND\""
    );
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
            far.set_nodelay(true).unwrap();
            let [stdin, stdout] = [(); 2].map(|()| std::os::fd::OwnedFd::from(far.try_clone().unwrap()));
            let mut child = sshd.stdin(stdin).stdout(stdout).spawn().unwrap();
            sshd.stdin(std::process::Stdio::null()).stdout(std::process::Stdio::null());
            std::thread::spawn(move || child.wait());
            let mut connections = shared.connections.lock().unwrap();
            connections.push(outer.try_clone().unwrap());
            for (from, to) in [(outer.try_clone().unwrap(), near.try_clone().unwrap()), (near, outer)] {
                carry(Arc::clone(&shared), connections.len(), from, to);
            }
        }
    });
    link
}

pub(crate) fn with_scrmux() -> String {
    format!("{}:/usr/bin:/bin", std::path::Path::new(SCRMUX).parent().unwrap().display())
}
