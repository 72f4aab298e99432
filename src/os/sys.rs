//! All of the project's `unsafe` code: forking, inherited descriptors, shared memory and the allocator.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::rc::Rc;

use memmap2::{MmapMut, MmapOptions};
use nix::libc;
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, sigprocmask};
use nix::sys::stat::{Mode, umask};
use nix::unistd::{ForkResult, fork, setsid};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::os::resources::Resources;

/// Lists the descriptors that one scrmux process hands to the next, as `name=number,...`.
pub(crate) const INHERITED: &str = "SCRMUX_DESCRIPTORS";

/// Gives the process default signal handling, and marks every descriptor past 2 to be closed on
/// exec. Only system calls are made, so it may run between fork and exec.
fn reset_inheritance() -> io::Result<()> {
    sigprocmask(SigmaskHow::SIG_SETMASK, Some(&SigSet::empty()), None)?;
    // SAFETY: 32 zero bytes are the default action and install no code, and marking a descriptor closes
    // nothing in this process. Calls that fail, for SIGKILL or a descriptor not open, do nothing.
    unsafe {
        for signal in 1..=libc::SIGRTMAX() {
            // The C library refuses to touch the signals that it reserves, yet leaves them ignored.
            libc::syscall(libc::SYS_rt_sigaction, signal, [0u64; 4].as_ptr(), 0usize, 8usize);
        }
        if libc::syscall(libc::SYS_close_range, 3, libc::c_uint::MAX, libc::CLOSE_RANGE_CLOEXEC) != 0 {
            for fd in 3..getrlimit(Resource::RLIMIT_NOFILE)?.0.min(1 << 16) {
                libc::fcntl(fd as RawFd, libc::F_SETFD, libc::FD_CLOEXEC);
            }
        }
    }
    Ok(())
}

/// Whether this process ignores a signal.
pub(crate) fn is_ignored(signal: Signal) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills in the old.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal as i32, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Lets this process wait for its children, which it cannot if its parent left SIGCHLD ignored.
pub(crate) fn hear_of_children() {
    // SAFETY: the default action installs no code.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
}

/// The first argument of the calls for I/O priority, when the second is a pid.
const IO_PRIORITY_OF_PROCESS: libc::c_int = 1;

pub(crate) fn io_priority(pid: u32) -> Option<i32> {
    // SAFETY: the call takes and returns only numbers.
    let priority = unsafe { libc::syscall(libc::SYS_ioprio_get, IO_PRIORITY_OF_PROCESS, pid) };
    (priority >= 0).then_some(priority as i32)
}

pub(crate) fn set_io_priority(priority: i32) {
    // SAFETY: the call takes and returns only numbers.
    unsafe { libc::syscall(libc::SYS_ioprio_set, IO_PRIORITY_OF_PROCESS, 0, priority) };
}

pub(crate) fn scheduling_policy(pid: u32) -> Option<i32> {
    // SAFETY: the call takes and returns only numbers.
    let policy = unsafe { libc::syscall(libc::SYS_sched_getscheduler, pid) };
    (policy >= 0).then_some(policy as i32)
}

/// A real-time policy needs a priority too, and so is not taken.
pub(crate) fn set_scheduling_policy(policy: i32) {
    let priority: libc::c_int = 0;
    // SAFETY: the kernel's `sched_param` is that one number, which it only reads.
    unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, policy, &raw const priority) };
}

/// Makes `command` lead a session whose controlling terminal is its standard input, with nothing
/// of the daemon's state: no signal settings, no descriptors, and this mask and these resources.
pub(crate) fn run_on_terminal(command: &mut Command, mask: u32, resources: Resources) {
    let prepare = move || {
        setsid()?;
        // SAFETY: descriptor 0 is open in the child for as long as this runs.
        rustix::process::ioctl_tiocsctty(unsafe { BorrowedFd::borrow_raw(0) })?;
        reset_inheritance()?;
        umask(Mode::from_bits_truncate(mask));
        resources.adopt();
        Ok(())
    };
    // SAFETY: `prepare` only makes system calls; it takes no lock and allocates nothing.
    unsafe { command.pre_exec(prepare) };
}

/// How far a process that is given descriptors is cut off from this one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detachment {
    /// A child in this process's session, or this process itself by exec.
    None,
    /// A child in a session of its own, out of reach of a terminal's signals.
    NewSession,
    /// As `NewSession`, and nobody's child: what is spawned exits at once, and must be waited for. It
    /// sheds what it can of this process's limits.
    Daemon,
}

/// Hands `descriptors`, which must stay open until it starts, to `command`.
pub(crate) fn pass_descriptors<'a>(
    command: &mut Command,
    descriptors: impl Iterator<Item = (String, BorrowedFd<'a>)>,
    detachment: Detachment,
) {
    let (names, numbers): (Vec<String>, Vec<RawFd>) =
        descriptors.map(|(name, fd)| (format!("{name}={}", fd.as_raw_fd()), fd.as_raw_fd())).unzip();
    command.env(INHERITED, names.join(","));
    let resources =
        if detachment == Detachment::Daemon { Resources::for_a_daemon() } else { Resources::default() };
    let prepare = move || {
        resources.adopt();
        if detachment != Detachment::None {
            setsid()?;
            reset_inheritance()?;
        }
        // SAFETY: this process has one thread, and both sides of the fork only make system calls.
        // Clearing a flag on a descriptor that the caller keeps open touches no memory.
        unsafe {
            if detachment == Detachment::Daemon && matches!(fork()?, ForkResult::Parent { .. }) {
                libc::_exit(0);
            }
            numbers.iter().for_each(|&fd| _ = libc::fcntl(fd, libc::F_SETFD, 0));
        }
        Ok(())
    };
    // SAFETY: `prepare` only makes system calls; it takes no lock and allocates nothing.
    unsafe { command.pre_exec(prepare) };
}

/// Puts `command` in a session of its own, where it cannot reach the terminal to ask for anything.
pub(crate) fn without_terminal(command: &mut Command) {
    // SAFETY: the closure makes one system call.
    unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
}

/// Takes over the descriptors handed down by [`pass_descriptors`] or by systemd. Only the first call gets
/// them, and it must come before the process opens anything.
pub(crate) fn inherit() -> Vec<(String, OwnedFd)> {
    static TAKEN: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    let mut listed: Vec<(RawFd, String)> = match std::env::var(INHERITED) {
        _ if TAKEN.swap(true, std::sync::atomic::Ordering::Relaxed) => Vec::new(),
        Ok(list) => {
            let entries = list.split(',').filter_map(|entry| entry.split_once('='));
            entries.filter_map(|(name, number)| Some((number.parse().ok()?, name.to_owned()))).collect()
        }
        Err(_) => sd_notify::listen_fds_with_names().into_iter().flatten().collect(),
    };
    listed.sort();
    listed.dedup_by_key(|(fd, _)| *fd);
    // SAFETY: each number is taken once, and only if it is open; this process has opened nothing
    // yet, so nothing else in it owns the descriptor.
    let adopt = |fd: RawFd| unsafe {
        (fd > 2 && libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) == 0).then(|| OwnedFd::from_raw_fd(fd))
    };
    listed.into_iter().filter_map(|(fd, name)| Some((name, adopt(fd)?))).collect()
}

/// Receives a message, and the descriptor that came with it.
pub(crate) fn receive_descriptor(
    socket: BorrowedFd<'_>,
    buffer: &mut [u8],
) -> nix::Result<(usize, Option<OwnedFd>)> {
    use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
    let (mut space, mut parts) = (nix::cmsg_space!(RawFd), [io::IoSliceMut::new(buffer)]);
    let message =
        recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut space), MsgFlags::MSG_CMSG_CLOEXEC)?;
    let received = message.cmsgs().into_iter().flatten().find_map(|control| match control {
        // SAFETY: the kernel has just made this descriptor for us, and nothing else knows of it.
        ControlMessageOwned::ScmRights(fds) => fds.first().map(|&fd| unsafe { OwnedFd::from_raw_fd(fd) }),
        _ => None,
    });
    Ok((message.bytes, received))
}

/// Lets tokio wait on a descriptor. The caller must not swap it for another through `get_mut`.
pub(crate) fn watch<T: AsRawFd + Into<OwnedFd>>(fd: T, interest: Interest) -> io::Result<AsyncFd<T>> {
    // SAFETY: a type that converts into an `OwnedFd` owns its descriptor, which so stays open and
    // the same for as long as the `AsyncFd` owns it in turn.
    Ok(unsafe { AsyncFd::register_with_interest(fd, interest) }?)
}

/// The same, for a descriptor that others go on using.
pub(crate) fn watch_shared(fd: Rc<OwnedFd>, interest: Interest) -> io::Result<AsyncFd<Rc<OwnedFd>>> {
    // SAFETY: nobody can close or replace what an `Rc` holds while the `AsyncFd` has a share in it.
    Ok(unsafe { AsyncFd::register_with_interest(fd, interest) }?)
}

/// Maps a part of a file in memory that only this process writes to, and that never shrinks past it.
pub(crate) fn map_shared(file: &File, offset: u64, length: usize) -> io::Result<MmapMut> {
    // SAFETY: the file is an unnamed one of the daemon's. Those who hold copies of its descriptor
    // do not write to it, and the daemon changes this part only while it has no reference into it.
    unsafe { MmapOptions::new().offset(offset).len(length).map_mut(file) }
}

/// Keeps glibc from giving each short-lived thread a heap of its own, which it would never return.
pub(crate) fn use_one_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: this only sets a parameter of the allocator.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Gives freed memory back to the system.
pub(crate) fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the allocator releases only pages that hold no allocation.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Each character that the C library knows in the locale C.UTF-8, with its `wcwidth`.
#[cfg(all(test, target_env = "gnu"))]
pub(crate) fn c_library_widths() -> Vec<(char, usize)> {
    unsafe extern "C" {
        safe fn wcwidth(c: libc::wchar_t) -> libc::c_int;
    }
    // SAFETY: the name is a C string. The locale is used only if it was made, only by this thread, and
    // is freed after the thread has gone back to its own.
    unsafe {
        let locale = libc::newlocale(libc::LC_CTYPE_MASK, c"C.UTF-8".as_ptr(), std::ptr::null_mut());
        assert!(!locale.is_null(), "the locale C.UTF-8 is not installed");
        let own = libc::uselocale(locale);
        let known = |c: char| Some((c, usize::try_from(wcwidth(c as libc::wchar_t)).ok()?));
        let widths = ('\0'..=char::MAX).filter_map(known).collect();
        libc::uselocale(own);
        libc::freelocale(locale);
        widths
    }
}
