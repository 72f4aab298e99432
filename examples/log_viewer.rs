//! Shows standard input as a log that scrolls under a fixed header, on a session without a program.
//!
//! ```sh
//! journalctl -f | cargo run --example log_viewer log    # and elsewhere: scrmux attach log
//! ```

use scrmux::proto::{Attributes, Call, NewSession, SizePolicy};
use scrmux::{Address, Client};

fn text(text: impl Into<String>) -> Call {
    Call::Addstr { text: text.into() }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().nth(1).ok_or("usage: log_viewer NAME")?;
    let mut client = Client::connect(&Address::default().starting("scrmux", None)).await?;
    let request = NewSession::default().name(name.clone()).blank(true).size_policy(SizePolicy::Fixed);
    let session = client.create(request, None).await?;
    let (width, bottom) = (usize::from(session.cols), session.rows - 1);
    client.draw(&name, [Call::Setscrreg { top: 1, bottom }, Call::Scrollok { on: true }]).await?;

    for (line, count) in std::io::stdin().lines().zip(1..) {
        let line: String = line?.chars().take(width - 1).collect();
        let calls = [
            Call::Move { y: 0, x: 0 },
            Call::Attrset(Attributes::default().attrs(["reverse".to_owned()])),
            text(format!("{:width$}", format!(" {name}: {count} lines"))),
            Call::Attrset(Attributes::default()),
            Call::Scroll,
            Call::Move { y: bottom, x: 0 },
            text(line),
            Call::Refresh,
        ];
        client.draw(&name, calls).await?;
    }
    Ok(())
}
