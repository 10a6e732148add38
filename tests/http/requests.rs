//! Planted problems as request bodies, made here so that they owe nothing to the code under test.

use std::io::Write;

use flate2::write::GzEncoder;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

pub const SOLVES: [&str; 2] = ["/complete", "/lse2d"];
pub const THETA: f64 = 0.7;
pub const PHI: f64 = -1.9;
pub const NOISE_VARIANCE: f64 = 0.08;

/// One tone of unit amplitude, which is also a matrix of rank one, so that both solves take it.
pub fn tone(size: usize) -> Value {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut part = |wave: fn(f64) -> f64| -> Vec<Vec<f64>> {
        let mut noise = || (NOISE_VARIANCE / 2.0).sqrt() * rng.sample::<f64, _>(StandardNormal);
        (0..size).map(|i| (0..size).map(|k| wave(i as f64 * THETA - k as f64 * PHI) + noise()).collect()).collect()
    };
    json!({"observations": {"values": part(f64::cos), "imag": part(f64::sin)}, "quantizer": {"kind": "none"}})
}

/// The request, made to run until it is stopped.
pub fn endless(request: Value) -> Value {
    with(request, json!({"tolerance": 0, "max_iterations": 1_000_000}))
}

/// Stars from two camps of users: the even ones like the even films, and the odd ones the odd films.
pub fn two_camps() -> Value {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (mut rows, mut cols, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (user, film) in (0..60).flat_map(|user| (0..30).map(move |film| (user, film))) {
        if rng.random_bool(0.6) {
            rows.push(format!("user{user}"));
            cols.push(film);
            values.push(if user % 2 == film % 2 { 4 } else { 1 } + rng.random_range(0..2));
        }
    }
    json!({"entries": {"rows": rows, "cols": cols, "values": values}, "quantizer": {"kind": "ordinal"}})
}

/// A request that is a few bytes long, and whose solve needs memory in proportion to `side`.
pub fn sparse(side: u64) -> Value {
    let entries = json!({"rows": [0, 1, 2], "cols": [0, 1, 2], "values": [1.0, 2.0, 3.0]});
    json!({"entries": entries, "shape": [side, side], "quantizer": {"kind": "none"}, "include": []})
}

/// The request with these fields added or replaced.
pub fn with(mut request: Value, fields: Value) -> Value {
    request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    request
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
