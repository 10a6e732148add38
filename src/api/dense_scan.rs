//! A shortcut for the matrices of a dense request, which a general JSON parser takes as long to read as we to solve.
//!
//! It handles only what is plainly right, and gives up on anything else. The general parser then reads the whole
//! request, so what is accepted, and every error, is that parser's doing.

use ndarray::Array2;
use serde::de::IgnoredAny;

use super::arrays::Cell;
use super::{Dense, Mask, Matrix};

/// Whole numbers of up to this many digits are exact in floating point.
const EXACT_DIGITS: usize = 15;

#[derive(Default)]
pub struct Scanned {
    pub observations: Option<Dense>,
    pub mask: Option<Mask>,
    /// The request with `null` in place of those two.
    pub rest: Vec<u8>,
}

pub fn scan(body: &[u8]) -> Option<Scanned> {
    let (mut text, mut scanned, mut copied) = (Text(body), Scanned::default(), 0);
    text.members(|text, key| {
        let start = body.len() - text.0.len();
        match (key, text.peek()?) {
            (b"observations", b'{') => scanned.observations = Some(text.dense()?),
            (b"mask", b'[') => scanned.mask = Some(Mask(text.table()?)),
            (b"entries", b'{') => return None,
            _ => return text.skip_value(),
        }
        scanned.rest.extend([&body[copied..start], b"null"].concat());
        copied = body.len() - text.0.len();
        Some(())
    })?;
    scanned.rest.extend(&body[copied..]);
    Some(scanned)
}

/// What is left to read.
struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    /// The next byte that is not white space, which stays unread.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        while let [b' ' | b'\n' | b'\r' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
        self.0.first().copied()
    }

    #[inline]
    fn next(&mut self) -> Option<u8> {
        let byte = self.peek()?;
        self.0 = &self.0[1..];
        Some(byte)
    }

    /// Reads one or more items, with commas between, from `open` to `close`.
    #[inline]
    fn items(&mut self, open: u8, close: u8, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.next().filter(|&byte| byte == open)?;
        loop {
            item(self)?;
            match self.next()? {
                b',' => {}
                byte => return (byte == close).then_some(()),
            }
        }
    }

    /// Reads an object whose keys have no escapes.
    fn members(&mut self, mut value: impl FnMut(&mut Self, &'a [u8]) -> Option<()>) -> Option<()> {
        self.items(b'{', b'}', |text| {
            text.next().filter(|&byte| byte == b'"')?;
            let (key, rest) = text.0.split_at(text.0.iter().position(|&byte| byte == b'"' || byte == b'\\')?);
            text.0 = rest.strip_prefix(b"\"")?;
            text.next().filter(|&byte| byte == b':')?;
            value(text, key)
        })
    }

    fn skip_value(&mut self) -> Option<()> {
        let mut values = serde_json::Deserializer::from_slice(self.0).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        self.0 = &self.0[values.byte_offset()..];
        Some(())
    }

    fn dense(&mut self) -> Option<Dense> {
        let (mut values, mut imag) = (None, None);
        self.members(|text, key| {
            let part = match key {
                b"values" => &mut values,
                b"imag" => &mut imag,
                _ => return None,
            };
            part.replace(Matrix(text.table()?)).is_none().then_some(())
        })?;
        Some(Dense { values: values?, imag })
    }

    fn table<T: Cell>(&mut self) -> Option<Array2<T>> {
        let (mut cells, mut rows, mut width) = (Vec::new(), 0, None);
        self.items(b'[', b']', |text| {
            text.items(b'[', b']', |text| text.cell().map(|cell| cells.push(cell)))?;
            rows += 1;
            (cells.len() == rows * *width.get_or_insert(cells.len())).then_some(())
        })?;
        Array2::from_shape_vec((rows, width?), cells).ok()
    }

    #[inline]
    fn cell<T: Cell>(&mut self) -> Option<T> {
        let first = self.peek()?;
        if first < b'a' {
            return T::from_number(self.number()?);
        }
        if first == b'n' {
            self.0 = self.0.strip_prefix(b"null")?;
            return T::NULL;
        }
        // A random mask defeats branch prediction, so its two words are told apart by arithmetic.
        let is_false = usize::from(first == b'f');
        let (word, rest) = self.0.get(is_false..)?.split_first_chunk::<4>()?;
        self.0 = rest;
        T::from_bool(is_false == 0).filter(|_| *word == [*b"true", *b"alse"][is_false])
    }

    #[inline]
    fn number(&mut self) -> Option<f64> {
        let (start, is_negative) = (self.0, self.0.first() == Some(&b'-'));
        let unsigned = &start[usize::from(is_negative)..];
        let (mut whole, mut rest) = (0_i64, unsigned);
        while let [digit @ b'0'..=b'9', after @ ..] = rest {
            (whole, rest) = (whole.wrapping_mul(10).wrapping_add(i64::from(digit - b'0')), after);
        }
        let digits = unsigned.len() - rest.len();
        let is_plain = digits == 1 || (2..=EXACT_DIGITS).contains(&digits) && unsigned[0] != b'0';
        let rest = rest.strip_prefix(b".0").unwrap_or(rest);
        if is_plain && matches!(rest, [b',' | b']', ..]) {
            self.0 = rest;
            return Some(whole as f64 * [1.0, -1.0][usize::from(is_negative)]);
        }
        let (token, rest) = start.split_at(start.iter().position(|&byte| byte == b',' || byte == b']')?);
        self.0 = rest;
        serde_json::from_slice(token).ok()
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::api::complete::CompleteRequest;
    use crate::api::json;

    const REQUEST: &str = r#" {"seed": 12, "observations" : {"imag": [[-0, 1.0, null], [-12, 0.25 ,1e3]],
        "values": [ [0,17,null],[123456789012345678901, -3.0, 1.05] ]}, "quantizer": {"kind": "none"},
        "mask": [[true, false, 1], [0,1.0,true]], "save_as": "a\"mask\":[[1]]"} "#;

    #[test]
    fn a_usual_request_takes_the_shortcut() {
        let scanned = scan(REQUEST.as_bytes()).unwrap();
        assert_eq!(scanned.observations.unwrap().values.0.row(1).to_vec(), [123456789012345678901.0, -3.0, 1.05]);
        assert_eq!(scanned.mask.unwrap().0, ndarray::arr2(&[[true, false, true], [false, true, true]]));
    }

    #[test]
    fn no_request_is_read_otherwise_than_by_the_general_parser() {
        let pieces = [
            "",
            "0",
            "7",
            "-",
            ".",
            ".0",
            "e",
            "e999",
            ",",
            "[",
            "]",
            "{",
            "}",
            ":",
            "\"",
            "\\",
            " ",
            "\x0c",
            "f",
            "true",
            "null",
            "[1],",
            r#""mask":null,"#,
            r#""values":[[1]],"#,
            r#""imag":null,"#,
            r#""observations":{"values":[[2]]},"#,
        ];
        let (mut rng, mut shortcuts) = (ChaCha8Rng::seed_from_u64(0), 0);
        for _ in 0..20_000 {
            let mut body = REQUEST.to_owned();
            for _ in 0..rng.random_range(0..3) {
                let at = rng.random_range(0..body.len() - 2);
                body.replace_range(at..at + rng.random_range(0..3), pieces.choose(&mut rng).unwrap());
            }
            let quick = json::parse_solve::<CompleteRequest>(body.as_bytes());
            assert_eq!(
                format!("{quick:?}"),
                format!("{:?}", json::parse::<CompleteRequest>(body.as_bytes())),
                "{body}"
            );
            shortcuts += usize::from(body != REQUEST && quick.is_ok() && scan(body.as_bytes()).is_some());
        }
        assert!(shortcuts > 500, "only {shortcuts} changed requests tried the shortcut");
    }
}
