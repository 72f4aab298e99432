//! A viewer without a terminal emulator: it prints each row of a session that changes.
//!
//! `cargo run --example watch -- NAME`

use scrmux::proto::Watch;
use scrmux::{Address, Client, Watched};

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let name = std::env::args().nth(1).ok_or_else(|| anyhow::anyhow!("name a session"))?;
    let client = Client::connect(&Address::default()).await?;
    let mut watching = client.watch(Watch::default().name(name).user("the example")).await?;
    loop {
        match watching.next().await? {
            Watched::Update(update) => {
                for pane in update.panes {
                    for (top, bottom, up) in pane.scrolls {
                        println!("rows {top} to {} move up by {up}", bottom - 1);
                    }
                    for row in pane.rows {
                        println!("{:>3} {}", row.y, row.text);
                    }
                }
                watching.acknowledge()?;
            }
            Watched::Ended(_) => return Ok(()),
            _ => {}
        }
    }
}
