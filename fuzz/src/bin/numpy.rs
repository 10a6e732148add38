#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| quantrank_fuzz::numpy(input));
