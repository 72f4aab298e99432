//! Catching the signals by which a person ends a command.

use nix::sys::signal::{SigSet, Signal, raise};
use nix::sys::termios::{SetArg, tcgetattr, tcsetattr};
use nix::unistd::{getpgrp, tcgetpgrp};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

/// Returns at the first SIGINT. A second ends the process, so a person can always leave.
pub(super) fn first() -> impl Future<Output = ()> {
    let (sender, caught) = oneshot::channel();
    let sigint = SigSet::from(Signal::SIGINT);
    // A shell has its background jobs ignore SIGINT, which is then not meant for us.
    if !crate::os::sys::is_ignored(Signal::SIGINT) && sigint.thread_block().is_ok() {
        std::thread::spawn(move || {
            _ = sigint.wait();
            _ = sigint.thread_unblock();
            _ = sender.send(());
            // No other thread takes the signal, so this one has to stay.
            loop {
                std::thread::park();
            }
        });
    }
    async {
        if caught.await.is_err() {
            std::future::pending().await
        }
    }
}

/// Dies of SIGINT. A shell stops its script for that, and would not for an exit status of 130.
pub(super) fn die() {
    _ = SigSet::from(Signal::SIGINT).thread_unblock();
    _ = raise(Signal::SIGINT);
}

/// Does `work`, but at `ctrl_c` drops it and dies. That may kill an ssh at its prompt, so the terminal's echo is put back.
pub(super) async fn die_unless_done<T>(ctrl_c: impl Future<Output = ()>, work: impl Future<Output = T>) -> T {
    let terminal = std::fs::File::open("/dev/tty").ok().and_then(|tty| Some((tcgetattr(&tty).ok()?, tty)));
    tokio::select! {
        done = work => return done,
        () = ctrl_c => {}
    }
    // A job in the background would be stopped for changing the terminal.
    if let Some((settings, tty)) = terminal.filter(|(_, tty)| tcgetpgrp(tty) == Ok(getpgrp())) {
        _ = tcsetattr(tty, SetArg::TCSANOW, &settings);
    }
    die();
    std::process::exit(128 + Signal::SIGINT as i32)
}

/// Is ready at the first signal that asks this process to end. Under nohup a hangup is none.
pub(super) fn until_told_to_stop() -> std::io::Result<impl Future<Output = ()>> {
    let ignores_hangups = crate::os::sys::is_ignored(Signal::SIGHUP);
    let mut interrupted = signal(SignalKind::interrupt())?;
    let mut terminated = signal(SignalKind::terminate())?;
    let mut hung_up = signal(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! {
            _ = interrupted.recv() => {}
            _ = terminated.recv() => {}
            _ = hung_up.recv(), if !ignores_hangups => {}
        }
    })
}
