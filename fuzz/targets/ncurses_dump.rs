//! A dump by ncurses.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| scrmux::internals::use_dump(bytes));
