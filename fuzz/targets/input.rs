//! A terminal's bytes. The first says how they are split.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((&step, rest)) = bytes.split_first() {
        scrmux::internals::use_input(rest, step.into());
    }
});
