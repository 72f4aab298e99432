//! Connecting again, with nobody to ask for a password.
//!
//! A ControlMaster needs no login, so it is tried first. But it does not notice that its link has
//! gone silent, and it may carry the person's other work, so it is then passed by and never ended.

use std::process::Stdio;
use std::time::Duration;

use tokio::time::timeout;

use super::{Login, Setback, Transcript, command, failure, log_in};
use crate::client::{Address, Client, Error};

/// How long a master gets before a connection of our own is tried. It needs a few round trips.
const MASTER_TIME: Duration = Duration::from_secs(3);
/// How long a login may take.
const LOGIN_TIME: Duration = Duration::from_secs(15);
/// How much longer it may take if the server has named a web page, where a person may have to
/// approve it. This is sshd's usual `LoginGraceTime`.
const APPROVAL_TIME: Duration = Duration::from_secs(120);

/// A series of attempts to reach one host.
#[derive(Default)]
pub(crate) struct Redial {
    /// What ssh has said in the attempt that is under way.
    pub(in crate::client) said: Transcript,
    /// A direct login was refused, so the only hope is that the master's link revives.
    refusal: Option<Error>,
}

impl Redial {
    pub(in crate::client) async fn attempt(
        &mut self,
        address: &Address,
        host: &str,
    ) -> Result<Client, Setback> {
        let has_master = has_master(host).await;
        if has_master {
            let is_only_hope = self.refusal.is_some();
            let time = if is_only_hope { LOGIN_TIME } else { MASTER_TIME };
            match self.log_in_within(time, address, host, Login::ThroughMaster).await {
                Err(Setback::Passing(_)) if !is_only_hope => {}
                result => return result,
            }
        }
        if let Some(refusal) = self.refusal.take() {
            return Err(Setback::Lasting(refusal));
        }
        match self.log_in_within(LOGIN_TIME, address, host, Login::Direct).await {
            Err(Setback::Lasting(refusal)) if has_master => {
                self.refusal = Some(refusal);
                Err(Setback::Passing(failure(host, "ssh's master is silent")))
            }
            result => result,
        }
    }

    async fn log_in_within(
        &self,
        time: Duration,
        address: &Address,
        host: &str,
        login: Login,
    ) -> Result<Client, Setback> {
        let mut attempt = std::pin::pin!(log_in(address, host, login, &self.said));
        let mut result = timeout(time, &mut attempt).await;
        if result.is_err() && self.said.text().contains("https://") {
            result = timeout(APPROVAL_TIME, attempt).await;
        }
        let said = self.said.take();
        result.unwrap_or_else(|_| {
            // The ssh of a ProxyJump tries empty passwords, and a server is slow to refuse each.
            if said.contains("Permission denied, please try again") {
                Err(Setback::Lasting(failure(host, "Permission denied")))
            } else {
                Err(Setback::Passing(failure(host, "no answer")))
            }
        })
    }
}

/// Whether a master listens for this host. Asking it takes no network.
async fn has_master(host: &str) -> bool {
    let mut check = command(Login::ThroughMaster);
    check.args(["-O", "check", "--", host]).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    matches!(timeout(MASTER_TIME, check.status()).await, Ok(Ok(status)) if status.success())
}
