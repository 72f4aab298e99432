//! Holds every message against its bytes in `golden.jsonl`, which later versions may only add to.

use std::collections::BTreeSet;

use bytes::BytesMut;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio_util::codec::{Decoder, Encoder};

use crate::*;

/// The name of each variant, which fails to compile until a new one is added here.
macro_rules! names {
    ($type:ident: $($variant:ident)*) => {{
        let _exhaustive = |value: $type| match value {
            $($type::$variant { .. } | )* $type::Unknown => {}
        };
        BTreeSet::from([$(stringify!($variant).to_lowercase()),*])
    }};
}

fn entries(from: &str) -> Vec<Value> {
    let lines =
        include_str!("../golden.jsonl").lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|entry| entry["from"] == from).collect()
}

/// Each frame must mean its message, and be what we write for it.
fn check<T: DeserializeOwned + Serialize + PartialEq + std::fmt::Debug>(from: &str) {
    let entries = entries(from);
    assert!(!entries.is_empty(), "no golden message is from the {from}");
    for entry in entries {
        let hex = entry["frame"].as_str().unwrap();
        let frame: Vec<u8> =
            (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
        let mut codec = Codec::<T>::new(MAX_FRAME);
        let message = codec.decode(&mut BytesMut::from(&frame[..])).unwrap().unwrap();
        assert_eq!(message, serde_json::from_value::<T>(entry["message"].clone()).unwrap());
        let mut written = BytesMut::new();
        codec.encode(&message, &mut written).unwrap();
        assert_eq!(written, frame, "{}", entry["message"]);
    }
}

fn tags<'a>(messages: impl IntoIterator<Item = &'a Value>, tag: &str) -> BTreeSet<String> {
    messages.into_iter().filter_map(|message| Some(message[tag].as_str()?.replace('_', ""))).collect()
}

#[test]
fn every_message_has_the_bytes_that_it_was_released_with() {
    check::<Request>("client");
    check::<Reply>("daemon");
}

#[test]
fn no_message_lacks_golden_bytes_or_a_place_in_the_specification() {
    let [requests, replies] = ["client", "daemon"]
        .map(|from| entries(from).into_iter().map(|entry| entry["message"].clone()).collect::<Vec<_>>());
    let calls: Vec<&Value> =
        requests.iter().filter_map(|request| request["calls"].as_array()).flatten().collect();
    let groups = [
        (
            tags(&requests, "type"),
            names!(Request: Hello Ping Data Status List New Kill Rename Resize Detach Capture Dump Restore Draw
            Getch Send Wait Run Events Env Share Unshare Upgrade Shutdown Attach Input Resized Ack Leave
            Exec ExecInput Report Switch Notice Split Unsplit Focus Arrange Swap Watch ReadHistory WatchInput),
        ),
        (
            tags(&replies, "type"),
            names!(Reply: Hello Pong Ok Error Data Status Sessions Session Drawn Exit Env Event Attached Output
            Resized Ended WantsInput Copied Update History Picture),
        ),
        (
            tags(&replies, "event"),
            names!(EventKind: Created Renamed Attached Detached Resized Title Bell CommandFinished Exited
            Closed Key Paste Lost Activity Layout Focused),
        ),
        (
            tags(calls, "call"),
            names!(Call: Move Addstr Attrset Bkgd Erase Clrtoeol Setscrreg Scrollok Scroll Scrl Putwin Getwin Refresh),
        ),
    ];
    let specification = include_str!("../SPEC.md").replace('_', "");
    for (golden, defined) in groups {
        assert_eq!(golden, defined);
        for name in defined {
            assert!(specification.contains(&format!("`{name}`")), "{name} is not specified");
        }
    }
}
