//! Running a command from the configuration, which must hold nobody up and may fail in any way.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::sys;

/// A command that takes longer is killed.
const PATIENCE: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(10);

/// Runs `words` with these further variables and this standard input, cut off from any terminal. It
/// blocks, so it needs a thread of its own. The error says for a person what went wrong.
pub(crate) fn run(words: &[String], variables: &[(String, OsString)], input: Vec<u8>) -> Result<(), String> {
    let Some((program, arguments)) = words.split_first() else { return Ok(()) };
    let mut command = Command::new(program);
    command
        .args(arguments)
        .envs(variables.iter().cloned())
        .env_remove("NOTIFY_SOCKET")
        .env_remove(sys::INHERITED);
    // A program that keeps a clipboard leaves a child behind, which would keep any pipe open.
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    sys::without_terminal(&mut command);
    let mut child = command.spawn().map_err(|error| format!("cannot run {program:?}: {error}"))?;
    if let Some(mut pipe) = child.stdin.take().filter(|_| !input.is_empty()) {
        // The command may never read it.
        _ = std::thread::Builder::new().spawn(move || pipe.write_all(&input));
    }
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        match child.try_wait().map_err(|error| format!("lost {program:?}: {error}"))? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(format!("{program:?} ended with {status}")),
            None => std::thread::sleep(LOOK_EVERY),
        }
    }
    _ = killpg(Pid::from_raw(child.id() as i32), Signal::SIGKILL);
    _ = child.wait();
    Err(format!("{program:?} was killed after {} seconds", PATIENCE.as_secs()))
}
