//! A train of pulses, and the table that describes it.

use std::cmp::Reverse;
use std::fmt::Write;
use std::path::Path;

use larmor_kernel::problem::{self, Preparation};

use super::columns::{self, Column, Columns, NAMES};
use crate::io::{Notation, is_comment, read_text};
use crate::{Error, Result};

/// No scanner repeats a pulse as fast as this, in milliseconds.
const SHORTEST_TR: f64 = 0.5;

/// A train of pulses, with one frame after each.
#[derive(Clone, Debug)]
pub struct Sequence {
    pub(crate) pulses: Vec<[f64; 4]>,
    /// For messages.
    pub(super) name: String,
    /// Of its file, for every job to pass on.
    pub(crate) warnings: Vec<String>,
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
    /// which default to 0 and to TR. It may come from a spreadsheet, and have other usual names
    /// and units, such as `Echo time (s)`.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, lacks a column or a number, and as for [`new`](Self::new).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (pulses, warning) =
            parse(&read_text(path)?).map_err(|problem| Error::input(path, problem))?;
        let mut sequence = Self::checked(pulses, path.display().to_string())?;
        (sequence.warnings).extend(warning.map(|line| format!("{}: {line}", path.display())));
        Ok(sequence)
    }

    /// The rows, as [`new`](Self::new) takes them.
    pub fn pulses(&self) -> &[[f64; 4]] {
        &self.pulses
    }

    /// The table that [`read`](Self::read) takes.
    pub(crate) fn to_table(&self) -> String {
        let mut table = NAMES.join(",");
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
            return Ok(Self {
                pulses,
                name,
                warnings: Vec::new(),
            });
        };
        Err(Error::Input { name, problem })
    }
}

/// Spreadsheets choose it by their language. Without one, cells are set apart by spaces.
fn separator(header: &str) -> Option<u8> {
    (*b"\t;,|")
        .into_iter()
        .find(|&byte| header.contains(char::from(byte)))
}

/// The pulses, and a warning of columns that are not used.
fn parse(text: &str) -> std::result::Result<(Vec<[f64; 4]>, Option<String>), String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Spreadsheets put titles above the header, so it is the first of the lines most like one.
    let likeness = |line: &str| match separator(line) {
        Some(byte) => columns::likeness(line.split(char::from(byte))),
        None => columns::likeness(line.split_whitespace()),
    };
    let lines = text.lines().enumerate();
    let (above, header) = (lines.min_by_key(|(_, line)| Reverse(likeness(line))))
        .filter(|(_, line)| likeness(line) > 0)
        .ok_or("has no header with the columns flip_deg and tr_ms; add one")?;
    let separator = separator(header);
    let tidy = |line: &str| match separator {
        Some(_) => line.to_string(),
        None => line.split_whitespace().collect::<Vec<_>>().join("\t"),
    };
    // NumPy writes the header as a comment.
    let lines = [header.trim_start_matches('#')]
        .into_iter()
        .chain(text.lines().skip(above + 1));
    let table = Vec::from_iter(lines.map(tidy)).join("\n");
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator.unwrap_or(b'\t'))
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(table.as_bytes());
    let names = reader.headers().map_err(|cause| cause.to_string())?.clone();
    let columns = Columns::find(&Vec::from_iter(&names))?;

    let records: csv::Result<Vec<_>> = reader.records().collect();
    let records = records.map_err(|cause| cause.to_string())?;
    let cells = records.iter().flat_map(|record| {
        columns
            .0
            .iter()
            .filter_map(|&column| record.get(column?.place))
    });
    let notation = Notation::of(cells);

    let mut pulses = Vec::new();
    for record in &records {
        let line = above as u64 + record.position().map_or(0, csv::Position::line);
        if record.iter().all(str::is_empty) || is_comment(&record[0]) || *record == names {
            continue;
        }
        if record.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {line} has more cells than the header; with decimal commas, separate cells by semicolons"
            ));
        }
        let cell = |column: usize| {
            columns.0[column].map(|Column { place, factor }| {
                let cell = record.get(place).unwrap_or_default();
                let number = notation.number(cell).map(|number| number * factor);
                let name = NAMES[column];
                number
                    .ok_or_else(|| format!("line {line}: {name} is {cell:?}; give a plain number"))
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
    let is_filled = |place| {
        records
            .iter()
            .any(|row| !row.get(place).unwrap_or("").is_empty())
    };
    Ok((pulses, columns.warning(&Vec::from_iter(&names), &is_filled)))
}
