//! The canvas behind `--plot`.

use std::path::{Path, PathBuf};

use plotters::coord::Shift;
use plotters::prelude::*;

use super::Outcome;
use super::output::{about_file, writable_path};

/// What a picture is drawn on.
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub fn parse_path(text: &str) -> Result<PathBuf, String> {
    match writable_path(text)? {
        (path, extension) if extension == "svg" => Ok(path),
        _ => Err("the name must end in .svg".to_owned()),
    }
}

/// Draws a picture of `size` pixels on white, and writes it to `path`.
pub fn save(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Outcome) -> Outcome {
    let area = SVGBackend::new(path, size).into_drawing_area();
    area.fill(&WHITE)?;
    draw(&area)?;
    area.present().map_err(|error| about_file(path, error))
}
