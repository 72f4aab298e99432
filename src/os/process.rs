//! What `/proc` tells of a process, and the daemon's own limits.

use std::fs;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// The running program, whatever has become of its file.
pub(crate) const OWN_PROGRAM: &str = "/proc/self/exe";

/// A path by which this process, and a child that inherits the descriptor, reaches an open file.
pub(crate) fn own_descriptor_path(fd: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", fd.as_fd().as_raw_fd()).into()
}

/// Holds a file, which may be a socket, without opening it. The path that is returned leads any process
/// of this user's to that very file, for as long as the handle is kept.
pub(crate) fn pin_file(path: &Path) -> io::Result<(fs::File, PathBuf)> {
    let handle = fs::File::options().read(true).custom_flags(nix::libc::O_PATH).open(path)?;
    let pinned = format!("/proc/{}/fd/{}", std::process::id(), handle.as_raw_fd());
    Ok((handle, pinned.into()))
}

/// Names this process, which may have been started through `/proc`, and lets it open all the files
/// that it may: each session takes four.
pub(crate) fn prepare_self(name: &str) {
    _ = fs::write("/proc/self/comm", name);
    _ = std::env::set_current_dir("/");
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
        _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    }
}

pub(crate) fn open_file_limit() -> u64 {
    getrlimit(Resource::RLIMIT_NOFILE).map_or(1024, |(limit, _)| limit)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Process(pub u32);

impl Process {
    pub(crate) fn all() -> impl Iterator<Item = Process> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).map(Process)
    }

    fn read(self, file: &str) -> Option<Vec<u8>> {
        // These files tell no size, so reading them would begin with 32 bytes.
        let mut bytes = Vec::with_capacity(4096);
        fs::File::open(format!("/proc/{}/{file}", self.0)).ok()?.read_to_end(&mut bytes).ok()?;
        Some(bytes)
    }

    fn strings(self, file: &str) -> Option<Vec<Vec<u8>>> {
        let bytes = self.read(file)?;
        Some(bytes.strip_suffix(&[0])?.split(|&byte| byte == 0).map(<[u8]>::to_vec).collect())
    }

    /// As `ps` shows it.
    pub(crate) fn name(self) -> Option<String> {
        Some(String::from_utf8_lossy(&self.read("comm")?).trim_end().into())
    }

    pub(crate) fn uid(self) -> Option<u32> {
        fs::metadata(format!("/proc/{}", self.0)).ok().map(|meta| meta.uid())
    }

    pub(crate) fn has_open(self, path: &Path) -> bool {
        let mut descriptors = fs::read_dir(format!("/proc/{}/fd", self.0)).into_iter().flatten().flatten();
        descriptors.any(|descriptor| descriptor.path().read_link().is_ok_and(|target| target == path))
    }

    /// Whether a signal has stopped it.
    pub(crate) fn is_stopped(self) -> bool {
        self.stat(3).is_some_and(|state| state == "T")
    }

    pub(crate) fn has_argument(self, wanted: &[u8]) -> bool {
        self.arguments().is_some_and(|arguments| arguments.iter().any(|argument| argument == wanted))
    }

    pub(crate) fn arguments(self) -> Option<Vec<Vec<u8>>> {
        self.strings("cmdline")
    }

    /// The start of its arguments, as one line for a person. It reads little, since `list` asks this of
    /// every session.
    pub(crate) fn command_line(self) -> Option<String> {
        // The arguments are in its memory, which a process that waits for a disk may have locked.
        if self.stat(3)? == "D" {
            return self.name().map(|name| name.replace(char::is_control, " "));
        }
        let mut bytes = [0; 256];
        let length = fs::File::open(format!("/proc/{}/cmdline", self.0)).ok()?.read(&mut bytes).ok()?;
        let line = String::from_utf8_lossy(&bytes[..length]).replace(char::is_control, " ");
        Some(line.trim_end().to_owned()).filter(|line| !line.is_empty())
    }

    /// Those of its children that are in the group which `leader` began.
    pub(crate) fn children_in_group(self, leader: Process) -> Vec<Process> {
        let listed = self.read(&format!("task/{}/children", self.0)).unwrap_or_default();
        let is_in_group = |child: &Process| child.stat(5) == Some(leader.0.to_string());
        let listed = String::from_utf8_lossy(&listed);
        listed
            .split_whitespace()
            .filter_map(|pid| pid.parse().ok())
            .map(Process)
            .filter(is_in_group)
            .collect()
    }

    /// Whether any process is left of the group that this one began.
    pub(crate) fn leads_live_group(self) -> bool {
        nix::sys::signal::killpg(nix::unistd::Pid::from_raw(self.0 as i32), None)
            != Err(nix::errno::Errno::ESRCH)
    }

    pub(crate) fn environment(self) -> Option<Vec<Vec<u8>>> {
        self.strings("environ")
    }

    pub(crate) fn executable(self) -> Option<Vec<u8>> {
        Some(fs::read_link(format!("/proc/{}/exe", self.0)).ok()?.into_os_string().into_encoded_bytes())
    }

    pub(crate) fn is_asleep(self) -> bool {
        self.stat(3).is_some_and(|state| state == "S")
    }

    pub(crate) fn has_children(self) -> bool {
        self.read(&format!("task/{}/children", self.0)).is_some_and(|pids| !pids.is_empty())
    }

    /// How many bytes of standard input it is waiting to read; 0 in any other call. `None` where the
    /// kernel keeps that from us, as Yama does for all but our own descendants.
    pub(crate) fn read_size(self) -> Option<u64> {
        let call = String::from_utf8(self.read("syscall")?).ok()?;
        match call.split_whitespace().collect::<Vec<_>>()[..] {
            [number, "0x0", _, size, ..] if number.parse() == Ok(nix::libc::SYS_read) => {
                u64::from_str_radix(size.strip_prefix("0x")?, 16).ok()
            }
            _ => Some(0),
        }
    }

    pub(crate) fn cwd(self) -> Option<PathBuf> {
        fs::read_link(format!("/proc/{}/cwd", self.0)).ok()
    }

    /// The first word after `label` on the line of a file that begins with it.
    fn labelled(self, file: &str, label: &str) -> Option<String> {
        let text = String::from_utf8_lossy(&self.read(file)?).into_owned();
        Some(text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.into())
    }

    pub(crate) fn umask(self) -> Option<u32> {
        u32::from_str_radix(&self.labelled("status", "Umask:")?, 8).ok()
    }

    /// A field of `stat`, numbered as in proc(5). The second is the name, which can hold anything.
    fn stat(self, field: usize) -> Option<String> {
        let text = String::from_utf8_lossy(&self.read("stat")?).into_owned();
        Some(text.rsplit_once(") ")?.1.split_whitespace().nth(field - 3)?.into())
    }

    pub(crate) fn parent(self) -> Option<Process> {
        self.stat(4)?.parse().ok().filter(|&pid| pid > 0).map(Process)
    }

    /// With the pid, this tells one process from any other.
    pub(crate) fn start_time(self) -> Option<u64> {
        self.stat(22)?.parse().ok()
    }

    /// The wait status of a process that has ended and that its parent has not collected yet.
    pub(crate) fn zombie_status(self) -> Option<i32> {
        // The field reads 0 for a process of another user.
        let inspectable = self.stat(3)? == "Z"
            && self.labelled("status", "Uid:")? == nix::unistd::Uid::current().to_string();
        self.stat(52).filter(|_| inspectable)?.parse().ok()
    }
}
