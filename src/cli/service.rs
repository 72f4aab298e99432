//! `service install` and `service uninstall`.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, bail, ensure};

use super::{Globals, Status, example, print};
use crate::os::paths;
use crate::{Address, Client};

const SERVICE: &str = "scrmux.service";
const SOCKET: &str = "scrmux.socket";
const PACKAGED_BINARY: &str = "/usr/bin/scrmux";

/// Run the daemon as a systemd user service
#[derive(clap::Args)]
#[command(after_help = example("scrmux service install"))]
pub(super) struct Service {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Write the units for this program, and enable and start them
    #[command(after_help = example("scrmux service install"))]
    Install,
    /// Stop the service, which saves and ends its sessions, and remove the units
    #[command(after_help = example("scrmux service uninstall"))]
    Uninstall,
}

fn systemctl(arguments: &[&str]) -> anyhow::Result<()> {
    let output = Command::new("systemctl").arg("--user").args(arguments).output();
    let output =
        output.context("cannot run systemctl; without systemd, scrmux starts its daemon by itself")?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`systemctl --user {}` failed: {}",
        arguments.join(" "),
        said.lines().next().unwrap_or("")
    );
    Ok(())
}

/// One word of a command line in a unit. systemd expands `$` in arguments, but not in the program.
fn quote(path: &Path, is_program: bool) -> String {
    let mut word = String::from('"');
    for &byte in path.as_os_str().as_bytes() {
        match byte {
            b'%' => word.push_str("%%"),
            b'$' if !is_program => word.push_str("$$"),
            b'"' | b'\\' | ..b' ' | 0x7f.. => word.push_str(&format!("\\x{byte:02x}")),
            _ => word.push(char::from(byte)),
        }
    }
    word + "\""
}

fn service_unit(binary: &Path, config: Option<&Path>) -> String {
    // systemd refuses these in the path of a program, however they are quoted, but not in an argument.
    let refused =
        binary.as_os_str().as_bytes().iter().any(|byte| b"\"'\\".contains(byte) || byte.is_ascii_control());
    let mut command = if refused {
        format!("/bin/sh -c 'exec \"$$0\" \"$$@\"' {}", quote(binary, false))
    } else {
        quote(binary, true)
    };
    command.extend(config.map(|config| format!(" --config {}", quote(config, false))));
    include_str!("../../systemd/scrmux.service").replace(PACKAGED_BINARY, &command)
}

fn unit_folder() -> PathBuf {
    paths::config_home().join("systemd/user")
}

impl Service {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        ensure!(globals.socket.is_none(), "the service listens on the usual socket; leave out --socket");
        systemctl(&["show-environment"])?;
        match self.action {
            Action::Install => install(globals).await,
            Action::Uninstall => uninstall(),
        }
    }
}

async fn install(globals: &Globals) -> Status {
    let config = globals.config_file();
    let folder = unit_folder();
    config.load()?;
    let service = service_unit(&paths::own_binary()?, config.named.then_some(&config.path));
    let written = fs::create_dir_all(&folder)
        .and_then(|()| fs::write(folder.join(SERVICE), service))
        .and_then(|()| fs::write(folder.join(SOCKET), include_str!("../../systemd/scrmux.socket")));
    written.with_context(|| format!("cannot write the units to {}", folder.display()))?;
    systemctl(&["daemon-reload"])?;
    systemctl(&["enable", SERVICE, SOCKET])?;
    print(format_args!("Installed {SERVICE} and {SOCKET} in {}.", folder.display()))?;

    if let Ok(mut client) = Client::connect_to_running(&Address::default()).await {
        let status = client.status().await?;
        match (status.recovery.as_str(), status.sessions) {
            ("systemd", _) => {}
            (_, 0) => client.shutdown().await?,
            (_, sessions) => {
                print(format_args!(
                    "A daemon (pid {}) is already running with {sessions} session(s), so the service is enabled but not started.\n\
                     Their programs cannot move into it. When they are done, run `scrmux shutdown`, then this command again.",
                    status.pid
                ))?;
                return advise_on_lingering();
            }
        }
    }
    systemctl(&["start", SOCKET, SERVICE])?;
    print("The service is running.")?;
    advise_on_lingering()
}

fn advise_on_lingering() -> Status {
    if Path::new("/var/lib/systemd/linger").join(crate::os::users::own_name()).exists() {
        return Ok(0);
    }
    print(
        "Lingering is off, so your last logout would end the sessions. To keep them, run `loginctl enable-linger`.",
    )
}

fn uninstall() -> Status {
    let units = [SERVICE, SOCKET].map(|unit| unit_folder().join(unit));
    if !units.iter().any(|unit| unit.exists()) {
        bail!("the service is not installed in {}", unit_folder().display());
    }
    systemctl(&["disable", SOCKET, SERVICE])?;
    for unit in units.iter().filter(|unit| unit.exists()) {
        fs::remove_file(unit).with_context(|| format!("cannot remove {}", unit.display()))?;
    }
    // Last but for the reload, since this may be running in one of the sessions that it ends.
    systemctl(&["stop", SOCKET, SERVICE])?;
    systemctl(&["daemon-reload"])?;
    print("The service is removed. Its sessions are saved, and come back on attach.")
}
