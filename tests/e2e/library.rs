//! A `Client` after a call that did not run to its end.

use std::io::{self, Write};

use futures_util::FutureExt;
use scrmux::proto::{Capture, Until};
use scrmux::{Address, Client, Error};

use crate::support::*;

struct FullDisk;

impl Write for FullDisk {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(io::ErrorKind::StorageFull.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn two_sessions(home: &Home) -> Client {
    for name in ["first", "second"] {
        home.start(name, &format!("echo {name}; exec sh"));
        home.wait_for(name, "$");
    }
    Client::connect(&Address::socket(home.socket())).await.unwrap()
}

async fn assert_in_step(client: &mut Client) {
    let mut screen = Vec::new();
    let capture = client.capture(Capture::default().name("second"), &mut screen);
    tokio::time::timeout(PATIENCE, capture).await.expect("it waits behind the last call").unwrap();
    assert!(screen.starts_with(b"second"), "{}", screen.escape_ascii());
    assert!(client.kill("missing").await.is_err(), "it took the reply of another call");
}

/// Programs written against the release spawn these futures, so this must compile.
#[tokio::test]
async fn a_client_can_be_used_from_another_task() {
    let home = Home::new();
    home.start("s", "exec cat");
    let address = Address::socket(home.socket());
    let task = tokio::spawn(async move {
        let mut client = Client::connect(&address).await?;
        client.reconnect().await?;
        let dump = client.scr_dump("s").await?;
        client.scr_restore("s", &dump).await?;
        client.wait("s", Until::IdleMs(1), None).await?;
        client.shutdown().await
    });
    task.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_call_after_a_failed_writer_gets_its_own_reply() {
    let home = Home::new();
    let mut client = two_sessions(&home).await;
    let captured = client.capture(Capture::default().name("first").history(true), &mut FullDisk).await;
    assert!(matches!(captured, Err(Error::Output(_))));
    assert_in_step(&mut client).await;
    assert!(matches!(client.run("first", &["echo", "lost"], &mut FullDisk).await, Err(Error::Output(_))));
    assert_in_step(&mut client).await;
}

#[tokio::test]
async fn a_call_after_a_cancelled_one_gets_its_own_reply() {
    let home = Home::new();
    let mut client = two_sessions(&home).await;
    assert!(client.wait("first", Until::Text("never".into()), None).now_or_never().is_none());
    assert_in_step(&mut client).await;
}

#[tokio::test]
async fn half_a_dump_is_not_joined_to_the_next() {
    let home = Home::new();
    let mut client = two_sessions(&home).await;
    // Random text does not compress, so its dump is more than a socket holds.
    home.start("large", "head -c 600000 /dev/urandom | base64; echo the end.; exec cat");
    home.wait_for("large", "the end.");
    let large = client.scr_dump("large").await.unwrap();
    let small = client.scr_dump("second").await.unwrap();
    assert!(client.scr_restore("first", &large).now_or_never().is_none());
    client.scr_restore("first", &small).await.unwrap();
    assert_eq!(home.capture("first"), home.capture("second"));
}
