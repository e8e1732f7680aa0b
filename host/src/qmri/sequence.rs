//! A train of pulses, and the table that describes it.

use std::fmt::Write;
use std::path::Path;

use larmor_kernel::problem::{self, Preparation};

use crate::io::{Notation, is_comment, read_text};
use crate::{Error, Result};

/// The columns in the order of a pulse, as a header has them less case and punctuation.
const COLUMNS: [(&str, &str); 4] = [
    ("flipdeg", "flip_deg"),
    ("phasedeg", "phase_deg"),
    ("trms", "tr_ms"),
    ("tems", "te_ms"),
];
/// No scanner repeats a pulse as fast as this, in milliseconds.
const SHORTEST_TR: f64 = 0.5;

/// A train of pulses, with one frame after each.
#[derive(Clone, Debug)]
pub struct Sequence {
    pub(crate) pulses: Vec<[f64; 4]>,
    /// For messages.
    pub(super) name: String,
}

impl Sequence {
    /// From rows of the flip angle and the phase in degrees, and TR and TE in milliseconds.
    ///
    /// # Errors
    ///
    /// If there are fewer than 3, a number is out of range, or the times are evidently seconds.
    pub fn new(pulses: &[[f64; 4]]) -> Result<Self> {
        Self::checked(pulses.to_vec(), "the sequence".into())
    }

    /// Reads a table with the columns `flip_deg` and `tr_ms`, and optionally `phase_deg` and `te_ms`,
    /// which default to 0 and to TR. It may come from a spreadsheet.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, lacks a column or a number, and as for [`new`](Self::new).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let pulses = parse(&read_text(path)?).map_err(|problem| Error::input(path, problem))?;
        Self::checked(pulses, path.display().to_string())
    }

    /// The rows, as [`new`](Self::new) takes them.
    pub fn pulses(&self) -> &[[f64; 4]] {
        &self.pulses
    }

    /// The table that [`read`](Self::read) takes.
    pub(crate) fn to_table(&self) -> String {
        let mut table = COLUMNS.map(|names| names.1).join(",");
        for [flip, phase, repetition, echo] in &self.pulses {
            let _ = write!(table, "\n{flip},{phase},{repetition},{echo}");
        }
        table
    }

    fn checked(pulses: Vec<[f64; 4]>, name: String) -> Result<Self> {
        let faulty = pulses.iter().enumerate().find_map(|(index, pulse)| {
            let cause = problem::Sequence::new(&[*pulse], Preparation::Inverted).err()?;
            Some(format!("pulse {}: {cause}", index + 1))
        });
        let quick = pulses.iter().filter(|pulse| pulse[2] < SHORTEST_TR).count();
        let problem = if let Some(problem) = faulty {
            problem
        } else if pulses.len() < 3 {
            format!(
                "has {} pulses; density, T1 and T2 need at least 3",
                pulses.len()
            )
        } else if 2 * quick > pulses.len() {
            format!(
                "most TR are below {SHORTEST_TR} ms, so they seem to be seconds; give TR and TE in milliseconds"
            )
        } else {
            return Ok(Self { pulses, name });
        };
        Err(Error::Input { name, problem })
    }
}

fn plain(name: &str) -> String {
    name.chars()
        .filter(char::is_ascii_alphanumeric)
        .collect::<String>()
        .to_lowercase()
}

fn parse(text: &str) -> std::result::Result<Vec<[f64; 4]>, String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Spreadsheets put titles above the header, and choose the separator by their language.
    let is_header = |line: &&str| {
        ["flipdeg", "trms"]
            .iter()
            .all(|name| plain(line).contains(name))
    };
    let (above, header) = (text.lines().enumerate().find(|(_, line)| is_header(line)))
        .ok_or("has no header with the columns flip_deg and tr_ms; add one")?;
    let separator = (*b"\t;,|")
        .into_iter()
        .find(|&byte| header.contains(char::from(byte)));
    let tidy = |line: &str| match separator {
        Some(_) => line.to_string(),
        None => line.split_whitespace().collect::<Vec<_>>().join("\t"),
    };
    let table: Vec<String> = text.lines().skip(above).map(tidy).collect();
    let table = table.join("\n");
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator.unwrap_or(b'\t'))
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(table.as_bytes());
    let names = reader.headers().map_err(|cause| cause.to_string())?.clone();
    let places = find_columns(&names)?;

    let records: csv::Result<Vec<_>> = reader.records().collect();
    let records = records.map_err(|cause| cause.to_string())?;
    let cells = records
        .iter()
        .flat_map(|record| places.iter().filter_map(|&place| record.get(place?)));
    let notation = Notation::of(cells);

    let mut pulses = Vec::new();
    for record in records {
        let line = above as u64 + record.position().map_or(0, csv::Position::line);
        if record.iter().all(str::is_empty) || is_comment(&record[0]) || record == names {
            continue;
        }
        if record.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {line} has more cells than the header; with decimal commas, separate cells by semicolons"
            ));
        }
        let cell = |column: usize| {
            places[column].map(|place| {
                let cell = record.get(place).unwrap_or_default();
                notation.number(cell).ok_or_else(|| {
                    format!(
                        "line {line}: {} is {cell:?}; give a plain number",
                        COLUMNS[column].1
                    )
                })
            })
        };
        let [flip, phase, repetition, echo] = [0, 1, 2, 3].map(|column| cell(column).transpose());
        let repetition = repetition?.unwrap_or_default();
        pulses.push([
            flip?.unwrap_or_default(),
            phase?.unwrap_or_default(),
            repetition,
            echo?.unwrap_or(repetition),
        ]);
    }
    Ok(pulses)
}

/// Where each column is. A near miss of an optional one is refused, or its default would be used unseen.
fn find_columns(names: &csv::StringRecord) -> std::result::Result<[Option<usize>; 4], String> {
    let mut places = [None; 4];
    for (place, name) in names.iter().enumerate() {
        match COLUMNS.iter().position(|column| column.0 == plain(name)) {
            Some(column) if places[column].replace(place).is_some() => {
                return Err(format!("has two columns {name:?}; remove one"));
            }
            None if plain(name).starts_with("phase")
                || ["te", "tes", "teus", "ph"].contains(&&*plain(name)) =>
            {
                return Err(format!(
                    "the unit of column {name:?} is not known; give phase_deg or te_ms"
                ));
            }
            _ => {}
        }
    }
    match places {
        [Some(_), _, Some(_), _] => Ok(places),
        _ => Err("needs the columns flip_deg and tr_ms, by just those names".into()),
    }
}
