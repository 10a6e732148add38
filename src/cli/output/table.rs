//! Rows under a header, shown in aligned columns or saved as CSV.

use std::io::{self, Write};
use std::path::Path;

use super::{Cell, CsvWriter, brief, printable};
use crate::cli::Outcome;

pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Text goes to the left of its column and numbers, rounded, to the right.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let shown = |cell: &Cell| match *cell {
            Cell::Number(number) => brief(number),
            Cell::Complex(real, imag) => {
                format!("{}{}{}j", brief(real), if imag < 0.0 { '-' } else { '+' }, brief(imag.abs()))
            }
            Cell::Text(ref text) => printable(text),
            Cell::Empty => String::new(),
        };
        let mut lines = vec![self.header.clone()];
        lines.extend(self.rows.iter().map(|row| row.iter().map(shown).collect()));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let is_text = |column: usize| self.rows.first().is_none_or(|row| matches!(row[column], Cell::Text(_)));
        let columns: Vec<_> = (0..self.header.len()).map(|column| (width(column), is_text(column))).collect();

        let mut out = io::BufWriter::new(out);
        for line in &lines {
            let padded = line.iter().zip(&columns).map(|(field, &(width, is_text))| match is_text {
                true => format!("{field:<0$}", width.min(u16::MAX.into())),
                false => format!("{field:>width$}"),
            });
            writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        out.flush()
    }

    /// Writes every digit.
    pub fn save(self, path: &Path) -> Outcome {
        let mut file = CsvWriter::create(path, self.header)?;
        self.rows.into_iter().try_for_each(|row| file.row(row))?;
        file.finish()
    }
}
