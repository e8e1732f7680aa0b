//! Reruns tables 2 to 5 of Sun's paper on semismooth Newton for TGV, and races Newton against `auto`.
//!
//! `sun IMAGE OUTDIR [SECONDS [PART...]]` gives each run at most `SECONDS`. The parts are `3`, `4`
//! (which includes table 2), `5` and `auto`.

mod race;
mod tables;

use std::error::Error;
use std::path::Path;

use larmor_benches::Picture;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The middle square of this side, after shrinking the picture as far as leaves room for it.
fn square(picture: &Picture, side: usize) -> Result<Picture> {
    let factor = picture.width.min(picture.values.len() / picture.width) / side;
    if factor == 0 {
        return Err(format!("the picture must have at least {side} rows and columns").into());
    }
    let small = picture.shrunk(factor);
    let (top, left) = (
        (small.values.len() / small.width - side) / 2,
        (small.width - side) / 2,
    );
    let rows = small.values.chunks(small.width).skip(top).take(side);
    let values = rows
        .flat_map(|row| &row[left..left + side])
        .copied()
        .collect();
    Ok(Picture {
        width: side,
        values,
    })
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [image, folder, rest @ ..] = &arguments[..] else {
        return Err("usage: sun IMAGE OUTDIR [SECONDS [3|4|5|auto]...]".into());
    };
    let seconds = rest.first().map_or(Ok(60.0), |text| text.parse())?;
    let parts = match rest {
        [] | [_] => vec!["3", "4", "5", "auto"],
        [_, parts @ ..] => parts.iter().map(String::as_str).collect(),
    };
    let (picture, folder) = (Picture::read_grey(image)?, Path::new(folder));
    std::fs::create_dir_all(folder)?;
    for part in parts {
        let (clean, noise, levels) = match part {
            "3" => (square(&picture, 128)?, 0.1, [1e-4, 1e-6, 1e-7]),
            "4" => (square(&picture, 256)?, 0.05, [1e-4, 1e-6, 1e-7]),
            "5" => (picture.clone(), 0.1, [1e-3, 1e-5, 1e-6]),
            "auto" => {
                race::print(&square(&picture, 128)?, seconds)?;
                continue;
            }
            _ => return Err(format!("{part}: no such part").into()),
        };
        tables::Experiment {
            clean,
            noise,
            levels,
            seconds,
        }
        .report(part, folder)?;
    }
    Ok(())
}
