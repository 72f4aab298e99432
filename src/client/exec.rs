//! Running a command with standard input, a time limit and a way to interrupt it.

use std::io::Write;
use std::time::Duration;

use scrmux_proto::{ErrorCode, Exec, ExecInput, Failure, Reply, Request, SendInput};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::patience::Patience;
use super::{Client, Error, Result};

/// As much as a pipe holds.
const STDIN_PIECE: usize = 64 << 10;

impl Client {
    pub(crate) fn serves(&self, capability: &str) -> bool {
        self.hello.capabilities.iter().any(|served| served == capability)
    }

    /// Refuses `what` if the daemon is too old for it, since it would pass over a field that it does not know.
    pub(crate) fn require(&self, capability: &str, what: &str) -> Result<()> {
        if self.serves(capability) {
            return Ok(());
        }
        let message = format!("the running daemon is too old for {what}; {}", self.address.upgrade_advice());
        Err(Error::Refused(Box::new(Failure::new(ErrorCode::Unsupported, message))))
    }

    /// As [`Client::run`]. `stdin` is read only if the request asks for that, and the command gets a
    /// Ctrl-C when `interrupt` is ready.
    pub(crate) async fn exec(
        &mut self,
        request: Exec,
        stdin: impl AsyncRead + Unpin,
        out: &mut impl Write,
        interrupt: impl Future<Output = ()>,
    ) -> Result<Option<i32>> {
        let address = self.address.clone();
        let patience =
            request.timeout_ms.map(Duration::from_millis).map_or(Patience::Endless, Patience::Timeout);
        patience.limit(&address, self.converse(request, stdin, out, interrupt)).await
    }

    async fn converse(
        &mut self,
        request: Exec,
        mut stdin: impl AsyncRead + Unpin,
        out: &mut impl Write,
        interrupt: impl Future<Output = ()>,
    ) -> Result<Option<i32>> {
        self.regain_step().await?;
        if request.stdin || request.timeout_ms.is_some() {
            self.require("exec", "`run --stdin` and `run --timeout`")?;
        }
        let name = request.name.clone();
        self.in_step = false;
        self.wire.queue(if self.serves("exec") {
            Request::Exec(request)
        } else {
            Request::Run { name: request.name, command: request.command }
        })?;
        let mut interrupt = std::pin::pin!(interrupt);
        let mut is_interrupted = false;
        let mut wants_input = false;
        let mut buffer = vec![0; STDIN_PIECE];
        loop {
            tokio::select! {
                reply = self.receive() => match reply? {
                    Reply::Data { bytes } => out.write_all(&bytes).and_then(|()| out.flush()).map_err(Error::Output)?,
                    Reply::WantsInput => wants_input = true,
                    Reply::Exit(exit) => {
                        self.in_step = true;
                        return Ok(exit.status);
                    }
                    _ => return Err(Error::unexpected()),
                },
                read = stdin.read(&mut buffer), if wants_input => {
                    let length = read.map_err(|error| Error::other(format!("cannot read standard input: {error}")))?;
                    self.wire.queue(Request::ExecInput(ExecInput::default().bytes(buffer[..length].to_vec())))?;
                    wants_input = false;
                }
                () = &mut interrupt, if !is_interrupted => {
                    is_interrupted = true;
                    self.interrupt(&name).await?;
                }
            }
        }
    }

    async fn interrupt(&mut self, name: &str) -> Result<()> {
        if self.serves("exec") {
            return Ok(self.wire.queue(Request::ExecInput(ExecInput::default().interrupt(true)))?);
        }
        // An older daemon serves nothing more on this connection until the command has ended.
        let ctrl_c = SendInput::default().name(name).keys(vec!["C-c".to_owned()]);
        Client::connect_to_running(&self.address).await?.send(ctrl_c).await
    }
}
