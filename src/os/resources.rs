//! What a process passes on to its children besides its environment: limits, priorities and CPUs.

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::unistd::Pid;
use rustix::process::{getpriority_process, setpriority_process};

use crate::os::sys;

/// Each limit, by its name in `/proc/PID/limits`.
const LIMITS: [(&str, Resource); 16] = [
    ("Max cpu time", Resource::RLIMIT_CPU),
    ("Max file size", Resource::RLIMIT_FSIZE),
    ("Max data size", Resource::RLIMIT_DATA),
    ("Max stack size", Resource::RLIMIT_STACK),
    ("Max core file size", Resource::RLIMIT_CORE),
    ("Max resident set", Resource::RLIMIT_RSS),
    ("Max processes", Resource::RLIMIT_NPROC),
    ("Max open files", Resource::RLIMIT_NOFILE),
    ("Max locked memory", Resource::RLIMIT_MEMLOCK),
    ("Max address space", Resource::RLIMIT_AS),
    ("Max file locks", Resource::RLIMIT_LOCKS),
    ("Max pending signals", Resource::RLIMIT_SIGPENDING),
    ("Max msgqueue size", Resource::RLIMIT_MSGQUEUE),
    ("Max nice priority", Resource::RLIMIT_NICE),
    ("Max realtime priority", Resource::RLIMIT_RTPRIO),
    ("Max realtime timeout", Resource::RLIMIT_RTTIME),
];

/// Those that could stop or starve a daemon.
const CONFINING: [Resource; 5] = [
    Resource::RLIMIT_CPU,
    Resource::RLIMIT_FSIZE,
    Resource::RLIMIT_DATA,
    Resource::RLIMIT_NPROC,
    Resource::RLIMIT_AS,
];

/// What is `None` or missing is left as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Resources {
    /// The soft and the hard limit.
    limits: Vec<(Resource, u64, u64)>,
    niceness: Option<i32>,
    cpus: Option<CpuSet>,
    scheduling_policy: Option<i32>,
    io_priority: Option<i32>,
    /// As the text of its file in `/proc`.
    oom_score_adjustment: Option<String>,
}

impl Resources {
    pub(crate) fn of(pid: u32) -> Resources {
        let read = |file: &str| std::fs::read_to_string(format!("/proc/{pid}/{file}")).ok();
        let table = read("limits").unwrap_or_default();
        let limit = |&(label, resource): &(&str, Resource)| {
            let number =
                |word: &str| if word == "unlimited" { Some(RLIM_INFINITY) } else { word.parse().ok() };
            let mut numbers =
                table.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().map(number);
            Some((resource, numbers.next()??, numbers.next()??))
        };
        Resources {
            limits: LIMITS.iter().filter_map(limit).collect(),
            niceness: getpriority_process(rustix::process::Pid::from_raw(pid as i32)).ok(),
            cpus: sched_getaffinity(Pid::from_raw(pid as i32)).ok(),
            scheduling_policy: sys::scheduling_policy(pid),
            io_priority: sys::io_priority(pid),
            oom_score_adjustment: read("oom_score_adj"),
        }
    }

    /// For a program whose creator cannot be looked at. The daemon has raised its own limit on files, and
    /// some programs cannot cope with more than this.
    pub(crate) fn usual() -> Resources {
        let files = (Resource::RLIMIT_NOFILE, 1024, RLIM_INFINITY);
        Resources { limits: vec![files], ..Resources::default() }
    }

    /// For a daemon that a client starts, which is to serve later ones that are less confined.
    pub(crate) fn for_a_daemon() -> Resources {
        let own = Resources::of(std::process::id());
        let mut cpus = CpuSet::new();
        for cpu in 0..CpuSet::count() {
            _ = cpus.set(cpu);
        }
        let confining = own.limits.into_iter().filter(|(resource, ..)| CONFINING.contains(resource));
        Resources {
            limits: confining.map(|(resource, _, hard)| (resource, hard, hard)).collect(),
            niceness: Some(0),
            cpus: Some(cpus),
            scheduling_policy: Some(nix::libc::SCHED_OTHER),
            io_priority: Some(0),
            oom_score_adjustment: Some("0".into()),
        }
    }

    /// Gives them to this process, as far as the kernel allows. It only makes system calls, so it may run
    /// between fork and exec.
    pub(crate) fn adopt(&self) {
        if let Some(policy) = self.scheduling_policy {
            sys::set_scheduling_policy(policy);
        }
        if let Some(niceness) = self.niceness {
            _ = setpriority_process(None, niceness);
        }
        if let Some(cpus) = &self.cpus {
            _ = sched_setaffinity(Pid::from_raw(0), cpus);
        }
        if let Some(priority) = self.io_priority {
            sys::set_io_priority(priority);
        }
        if let Some(text) = &self.oom_score_adjustment {
            let file = nix::fcntl::open(
                c"/proc/self/oom_score_adj",
                nix::fcntl::OFlag::O_WRONLY,
                nix::sys::stat::Mode::empty(),
            );
            _ = file.and_then(|file| nix::unistd::write(file, text.as_bytes()));
        }
        for &(resource, soft, hard) in &self.limits {
            // Only root can raise a hard limit.
            if let (Err(_), Ok((_, most))) = (setrlimit(resource, soft, hard), getrlimit(resource)) {
                _ = setrlimit(resource, soft.min(most), most);
            }
        }
    }
}
