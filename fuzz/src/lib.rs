//! The file parsers, as functions of a fuzzer's input. Its first line is the options as JSON, and the rest is the file.

mod formats;

pub use formats::{capture_file as capture, matlab, matrix_market_file as matrix_market, numpy, table_file as table};
