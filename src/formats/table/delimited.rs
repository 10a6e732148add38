//! Text as records: which delimiter it uses, and the splitting itself.

use std::borrow::Cow;

use csv::StringRecord;

use super::number::Cell;
use super::{Record, Records, most_common};
use crate::formats::dataset::Dataset;
use crate::formats::error::{Result, invalid, quoted};
use crate::formats::options::ReadOptions;
use crate::formats::reading::Reading;
use crate::formats::text::line_at;

/// Stands in for `::`, since the splitter takes a single byte.
const UNIT_SEPARATOR: &str = "\x1f";
/// The delimiter is chosen from this many lines, or from this many bytes if that is less.
const TRIAL_LINES: usize = 100;
const TRIAL_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Delimiter {
    Byte(u8),
    DoubleColon,
    /// Any run of spaces and tabs.
    Blanks,
}

/// In order of preference: the later ones are the likelier to occur inside a cell.
const CANDIDATES: [Delimiter; 6] = [
    Delimiter::Byte(b'\t'),
    Delimiter::DoubleColon,
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Blanks,
];

pub(in crate::formats) fn read(text: &str, reading: &mut Reading) -> Result<Dataset> {
    let delimiter = match &reading.options.delimiter {
        Some(name) => Delimiter::named(name)?,
        None => guess(text, reading.options),
    };
    super::read(&mut Lines::new(&delimiter.prepare(text), delimiter), reading)
}

impl Delimiter {
    fn named(name: &str) -> Result<Self> {
        match name.as_bytes() {
            b"tab" | b"\\t" => Ok(Self::Byte(b'\t')),
            b"space" | b" " => Ok(Self::Blanks),
            b"::" => Ok(Self::DoubleColon),
            &[byte] if !b"\"\r\n".contains(&byte) => Ok(Self::Byte(byte)),
            _ => Err(invalid!("--delimiter takes one ASCII character, tab, space or ::, not {}", quoted(name))),
        }
    }

    /// The text with a single byte for a delimiter.
    fn prepare(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::DoubleColon => text.replace("::", UNIT_SEPARATOR).into(),
            Self::Blanks if text.contains('\t') => text.replace('\t', " ").into(),
            _ => text.into(),
        }
    }

    fn byte(self) -> u8 {
        match self {
            Self::Byte(byte) => byte,
            Self::DoubleColon => UNIT_SEPARATOR.as_bytes()[0],
            Self::Blanks => b' ',
        }
    }
}

/// The delimiter that splits the first lines most evenly into numbers.
fn guess(text: &str, options: &ReadOptions) -> Delimiter {
    let line_ends = memchr::memchr2_iter(b'\n', b'\r', text.as_bytes());
    let head = line_ends.enumerate().find(|&(line, end)| line >= TRIAL_LINES || end >= TRIAL_BYTES);
    let head = head.map_or(text, |(_, end)| &text[..end]);
    let score = |delimiter: Delimiter| {
        let prepared = delimiter.prepare(head);
        let mut lines = Lines::new(&prepared, delimiter);
        let mut record = Record::default();
        let mut rows = Vec::new();
        while lines.next(&mut record) == Ok(true) {
            let cells = || record.cells().map(|cell| Cell::of(cell, options));
            if record.width() > 1 && cells().any(Cell::is_number) {
                rows.push((record.width(), cells().all(|cell| cell != Cell::Text)));
            }
        }
        let width = most_common(rows.iter().map(|&(width, _)| width));
        rows.retain(|row| Some(row.0) == width);
        // A stray line of numbers, such as "1 2" in a title, must not outweigh a table of text ids.
        let all_numbers = rows.iter().filter(|row| row.1).count();
        (rows.len() + all_numbers, width > Some(2))
    };
    // Of equal scores `max_by_key` keeps the last.
    CANDIDATES.into_iter().rev().max_by_key(|&delimiter| score(delimiter)).unwrap_or(CANDIDATES[0])
}

struct Lines<'a> {
    text: &'a str,
    reader: csv::Reader<&'a [u8]>,
    delimiter: Delimiter,
    unmerged: StringRecord,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str, delimiter: Delimiter) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter.byte());
        Self { text, reader: builder.from_reader(text.as_bytes()), delimiter, unmerged: StringRecord::new() }
    }

    /// The splitter lets an unclosed quote swallow the rest of the file, so the last record is checked.
    fn check_quotes(&self, record: &Record) -> Result<()> {
        let source = self.text.get(record.position as usize..).unwrap_or_default();
        let spans_lines = record.fields.as_slice().trim_end().contains(['\n', '\r']);
        if spans_lines && source.matches('"').count() % 2 == 1 {
            return Err(invalid!("a quote is opened and never closed").at(&self.place(record.position)));
        }
        Ok(())
    }
}

impl Records for Lines<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool> {
        record.position = self.reader.position().byte();
        let merge = self.delimiter == Delimiter::Blanks;
        let fields = if merge { &mut self.unmerged } else { &mut record.fields };
        let more = self.reader.read_record(fields).map_err(|error| invalid!("{error}"))?;
        if merge {
            record.fields.clear();
            record.fields.extend(self.unmerged.iter().filter(|field| !field.is_empty()));
        }
        if more && self.reader.position().byte() as usize >= self.text.len() {
            self.check_quotes(record)?;
        }
        Ok(more)
    }

    fn place(&self, position: u64) -> String {
        // A record's position is where the previous one ended, before any empty lines.
        let rest = self.text.as_bytes().get(position as usize..).unwrap_or_default();
        let skipped = rest.iter().take_while(|byte| matches!(byte, b'\n' | b'\r')).count();
        format!("line {}", line_at(self.text, position as usize + skipped))
    }
}
