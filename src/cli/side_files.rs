//! The small tables that go beside the data: cells to predict, and attributes by id.

use std::collections::BTreeMap;
use std::path::Path;

use csv::StringRecord;

use super::Outcome;
use super::input::contents;
use super::output::{printable, tell};
use crate::api::complete::{Categories, Cells, Features};
use crate::api::{Ids, json};
use crate::formats::{self, DEFAULT_MAX_BYTES};
use crate::ids::IdRef;

/// Separates the labels of one cell, as in `Drama|War`.
const LABEL_SEPARATOR: char = '|';

/// Cells from the JSON object `{"rows": [...], "cols": [...]}`, or from the columns of a table that are
/// named like users and items, or else its first two.
pub fn cells(path: &Path) -> Outcome<Cells> {
    let sheet = match read(path)? {
        SideFile::Json(cells) => return Ok(cells),
        SideFile::Table(sheet) => sheet,
    };
    let [row, col] = formats::id_columns(sheet.header.iter()).unwrap_or([0, 1]);
    let (rows, cols) = (sheet.ids(row)?, sheet.ids(col)?);
    let (row, col) = (printable(&sheet.header[row]), printable(&sheet.header[col]));
    tell(format_args!("{}: {} cells, with rows from \"{row}\" and columns from \"{col}\".", sheet.name, rows.len()));
    Ok(Cells { rows, cols })
}

/// Attributes from their JSON object, or from a table whose first column holds ids. A column of numbers is numeric,
/// and any other is categorical.
pub fn features(path: &Path) -> Outcome<Features> {
    let sheet = match read(path)? {
        SideFile::Json(features) => return Ok(features),
        SideFile::Table(sheet) => sheet,
    };
    let (mut numbers, mut categories) = (BTreeMap::new(), BTreeMap::new());
    for (column, name) in sheet.header.iter().enumerate().skip(1) {
        if numbers.contains_key(name) || categories.contains_key(name) {
            return Err(format!("{}: two columns are named \"{}\"", sheet.name, printable(name)).into());
        }
        let cells = sheet.records.iter().map(|record| Some(&record[column]).filter(|cell| !is_missing(cell)));
        let as_number = |cell: Option<&str>| cell.map_or(Some(None), |cell| sheet.number(cell).map(Some));
        if let Some(values) = cells.clone().map(as_number).collect::<Option<Vec<_>>>() {
            numbers.insert(name.to_owned(), values);
        } else {
            let labels: &mut Categories = categories.entry(name.to_owned()).or_default();
            cells.for_each(|cell| labels.push(cell.map(|cell| cell.split(LABEL_SEPARATOR).map(str::trim))));
        }
    }
    let names = |names: Vec<&String>| if names.is_empty() { "none".to_owned() } else { format!("{names:?}") };
    let (numeric, categorical) = (names(numbers.keys().collect()), names(categories.keys().collect()));
    tell(format_args!("{}: numeric attributes {numeric}; categorical {categorical}.", sheet.name));
    Ok(Features { ids: sheet.ids(0)?, numbers: Some(numbers), categories: Some(categories) })
}

fn is_missing(cell: &str) -> bool {
    matches!(cell, "" | "NA" | "N/A" | "NaN" | "nan" | "null" | "NULL")
}

enum SideFile<T> {
    Json(T),
    Table(Sheet),
}

/// A delimited table with a header and at least two columns.
struct Sheet {
    name: String,
    header: StringRecord,
    records: Vec<StringRecord>,
    delimiter: u8,
}

fn read<T: serde::de::DeserializeOwned>(path: &Path) -> Outcome<SideFile<T>> {
    let (name, bytes) = contents(path)?;
    let parse = || -> Outcome<SideFile<T>> {
        if let Some(body) = formats::json_request(&bytes, DEFAULT_MAX_BYTES)? {
            return Ok(SideFile::Json(json::parse(&body)?));
        }
        Ok(SideFile::Table(Sheet::parse(&name, &formats::plain_text(&bytes, DEFAULT_MAX_BYTES)?)?))
    };
    parse().map_err(|error| format!("{name}: {error}").into())
}

impl Sheet {
    fn parse(name: &str, text: &str) -> Outcome<Self> {
        let lines_with = |mark: &u8| text.lines().take(100).filter(|line| line.as_bytes().contains(mark)).count();
        let delimiter = [b',', b';', b'\t'].into_iter().max_by_key(lines_with).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
        let mut records = reader.from_reader(text.as_bytes()).into_records().collect::<Result<Vec<_>, _>>()?;
        records.retain(|record| record.iter().any(|cell| !cell.is_empty()));

        // A title fills only its first cell.
        let is_header = |record: &StringRecord| record.iter().skip(1).any(|cell| !cell.is_empty());
        let mut records = records.into_iter().skip_while(|record| !is_header(record));
        let header = records.next().filter(|header| header.iter().take(2).all(|name| name.parse::<f64>().is_err()));
        let header = header.ok_or("the first line must name the columns, with commas, semicolons or tabs between")?;
        let records: Vec<_> = records.collect();
        if let Some(ragged) = records.iter().find(|record| record.len() != header.len()) {
            let (line, cells) = (ragged.position().map_or(0, csv::Position::line), ragged.len());
            return Err(format!("line {line} has {cells} cells, but the header has {}", header.len()).into());
        }
        if records.is_empty() {
            return Err("there is nothing under the header".into());
        }
        Ok(Self { name: name.to_owned(), header, records, delimiter })
    }

    fn ids(&self, column: usize) -> Outcome<Ids> {
        match self.records.iter().find(|record| record[column].is_empty()).and_then(StringRecord::position) {
            Some(place) => {
                Err(format!("{}: line {} has no id in column {}", self.name, place.line(), column + 1).into())
            }
            None => Ok(self.records.iter().map(|record| IdRef::Text(&record[column])).collect()),
        }
    }

    /// Spreadsheets write semicolons between cells exactly where the comma is the decimal mark.
    fn number(&self, cell: &str) -> Option<f64> {
        let parsed = if self.delimiter == b';' { cell.replace(',', ".").parse() } else { cell.parse() };
        parsed.ok().filter(|number: &f64| number.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_and_last_cell(text: &str) -> Outcome<[String; 2]> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        let Cells { rows, cols } = cells(file.path())?;
        Ok([0, rows.len() - 1].map(|cell| format!("{} {}", rows.get(cell), cols.get(cell))))
    }

    #[test]
    fn cells_are_found_however_the_table_was_saved() {
        for text in [
            "a,b\nann,007\nbo,42",
            "To predict,\nmovieId,userId\n007,ann\n  \n42,bo\n",
            "\u{feff}sep=;\r\nRating;User;Item\r\n4,5;ann;007\r\n;;\r\n3;\"bo\";42\r\n",
            "row\tcol\nann\t007\nbo\t42\n",
            r#"{"rows": ["ann", "bo"], "cols": ["007", 42]}"#,
        ] {
            assert_eq!(first_and_last_cell(text).unwrap(), ["ann 007", "bo 42"], "{text}");
        }
    }

    #[test]
    fn a_broken_table_is_explained() {
        let cases = [
            ("3,100\n3,101\n", "must name the columns"),
            ("user,item\n", "nothing under the header"),
            ("user,item\nann,1\nbo,2,3\n", "line 3 has 3 cells"),
            ("user,item\nann,\n", "line 2 has no id in column 2"),
        ];
        for (text, cause) in cases {
            assert!(first_and_last_cell(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
