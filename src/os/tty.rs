//! What the daemon and the client both ask of a tty.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use scrmux_proto::Size;
use tokio::io::Interest;

/// `None` for a terminal that does not know its size, as on a serial line.
pub(crate) fn size(tty: impl AsFd) -> Option<Size> {
    let size = rustix::termios::tcgetwinsize(tty).ok().filter(|size| size.ws_col > 0 && size.ws_row > 0)?;
    Some(Size { cols: size.ws_col, rows: size.ws_row })
}

/// A cell's width and height in pixels; `None` for a terminal that does not tell its tty.
pub(crate) fn cell_pixels(tty: impl AsFd) -> Option<(u16, u16)> {
    let window = rustix::termios::tcgetwinsize(&tty).ok()?;
    crate::screen::Size::from(size(&tty)?).cell_of((window.ws_xpixel, window.ws_ypixel))
}

/// Waits until a tty may take more. It is watched only meanwhile, since every read at its other end
/// wakes whoever watches it for room, and that would delay each key.
pub(crate) async fn writable(tty: impl AsFd) {
    copy_writable(tty.as_fd().try_clone_to_owned()).await
}

/// The same, for a copy of any descriptor.
pub(crate) async fn copy_writable(copy: io::Result<OwnedFd>) {
    /// For when no descriptor is left to watch it with.
    const RETRY: Duration = Duration::from_millis(10);
    match copy.and_then(|copy| crate::os::sys::watch(copy, Interest::WRITABLE)) {
        Ok(copy) => _ = copy.writable().await,
        Err(_) => tokio::time::sleep(RETRY).await,
    }
}

/// Waits, without sleeping and for no longer than `patience`, until a tty has input.
///
/// Linux refills a tty's 4 KiB from a worker thread. A `read` or `poll` that comes too early sleeps
/// until the worker is done, even on a non-blocking tty, and `FIONREAD` does not.
pub(crate) fn spin_for_input(tty: impl AsFd, patience: Duration) {
    let give_up = Instant::now() + patience;
    while rustix::io::ioctl_fionread(&tty) == Ok(0) && Instant::now() < give_up {
        // The worker, or the program, is often waiting for this very core.
        std::thread::yield_now();
    }
}
