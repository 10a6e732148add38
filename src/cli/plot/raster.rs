//! A PNG backend with its font built in. The one that plotters offers needs the system's fonts, which a server lacks.

use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{BackendColor, BackendCoord, BackendTextStyle, DrawingBackend, DrawingErrorKind};

use super::Drawn;

pub struct Raster<'a> {
    path: &'a Path,
    size: (u32, u32),
    /// Red, green and blue, row by row.
    pixels: Vec<[u8; 3]>,
}

impl<'a> Raster<'a> {
    pub fn new(path: &'a Path, size: (u32, u32)) -> Self {
        Self { path, size, pixels: vec![[255; 3]; size.0 as usize * size.1 as usize] }
    }

    fn png(&self) -> io::Result<Vec<u8>> {
        const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
        const EIGHT_BIT_RGB: &[u8] = &[8, 2, 0, 0, 0];
        const UNFILTERED: &[u8] = &[0];
        let mut rows = ZlibEncoder::new(Vec::new(), Compression::default());
        for row in self.pixels.chunks(self.size.0 as usize) {
            rows.write_all(UNFILTERED)?;
            rows.write_all(row.as_flattened())?;
        }
        let header = [&self.size.0.to_be_bytes(), &self.size.1.to_be_bytes(), EIGHT_BIT_RGB].concat();
        Ok([SIGNATURE, &chunk(b"IHDR", &header), &chunk(b"IDAT", &rows.finish()?), &chunk(b"IEND", &[])].concat())
    }
}

fn chunk(kind: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let body = [kind, data].concat();
    [&(data.len() as u32).to_be_bytes()[..], &body, &crc32fast::hash(&body).to_be_bytes()].concat()
}

fn font_height(style: &impl BackendTextStyle) -> RasterHeight {
    if style.size() < 17.0 { RasterHeight::Size16 } else { RasterHeight::Size20 }
}

impl DrawingBackend for Raster<'_> {
    type ErrorType = io::Error;

    fn get_size(&self) -> (u32, u32) {
        self.size
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        self.png().and_then(|file| std::fs::write(self.path, file)).map_err(DrawingErrorKind::DrawingError)
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, BackendColor { rgb, alpha }: BackendColor) -> Drawn {
        if (0..self.size.0 as i32).contains(&x) && (0..self.size.1 as i32).contains(&y) {
            let pixel = &mut self.pixels[y as usize * self.size.0 as usize + x as usize];
            for (channel, ink) in pixel.iter_mut().zip([rgb.0, rgb.1, rgb.2]) {
                *channel = (f64::from(*channel) * (1.0 - alpha) + f64::from(ink) * alpha).round() as u8;
            }
        }
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, (x, y): BackendCoord) -> Drawn {
        let (width, height) = self.estimate_text_size(text, style)?;
        let left = match style.anchor().h_pos {
            HPos::Left => 0,
            HPos::Center => width as i32 / 2,
            HPos::Right => width as i32,
        };
        let top = match style.anchor().v_pos {
            VPos::Top => 0,
            VPos::Center => height as i32 / 2,
            VPos::Bottom => height as i32,
        };
        let glyph = |letter| get_raster(letter, FontWeight::Regular, font_height(style));
        for (place, glyph) in text.chars().filter_map(|letter| glyph(letter).or(glyph('?'))).enumerate() {
            for (at, &cover) in glyph.pixels().iter().enumerate() {
                let (across, down) = (place * glyph.width() + at % glyph.width(), at / glyph.width());
                let (dx, dy) = style.transform().transform(across as i32 - left, down as i32 - top);
                let alpha = style.color().alpha * f64::from(cover) / 255.0;
                self.draw_pixel((x + dx, y + dy), BackendColor { alpha, ..style.color() })?;
            }
        }
        Ok(())
    }

    fn estimate_text_size<S: BackendTextStyle>(&self, text: &str, style: &S) -> Drawn<(u32, u32)> {
        let width = text.chars().count() * get_raster_width(FontWeight::Regular, font_height(style));
        Ok((width as u32, font_height(style).val() as u32))
    }
}
