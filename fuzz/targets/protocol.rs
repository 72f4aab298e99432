//! One message, with its length put before it.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    scrmux::internals::use_frames(&[&(bytes.len() as u32).to_be_bytes(), bytes].concat());
});
