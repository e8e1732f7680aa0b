//! The numbers of a gradient table, as scripts, people and spreadsheets lay them out.

use std::path::Path;

use crate::io::{Notation, is_comment, read_text};
use crate::{Error, Result};

/// The numbers of each line that has any, below any titles. Comments start with `#`.
pub(super) fn read_lines(path: &Path) -> Result<Vec<Vec<f64>>> {
    parse(&read_text(path)?).map_err(|problem| Error::input(path, problem))
}

/// What `larmor info` says of a file that is named as a gradient table.
pub(crate) fn describe_table(path: &Path) -> Result<Option<String>> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    if !["bval", "bvals", "bvec", "bvecs", "b"]
        .iter()
        .any(|known| ending == *known)
    {
        return Ok(None);
    }
    let lines = read_lines(path)?;
    let columns = lines.iter().map(Vec::len).max().unwrap_or(0);
    let [least, most] =
        [f64::min, f64::max].map(|pick| lines.iter().flatten().copied().fold(f64::NAN, pick));
    Ok(Some(format!(
        "format   gradient table, for `larmor dti`\nshape    {}×{columns}\nrange    {least} to {most}",
        lines.len()
    )))
}

fn parse(text: &str) -> std::result::Result<Vec<Vec<f64>>, String> {
    let lines = text.lines().flat_map(|line| line.split('\r'));
    let lines: Vec<String> = lines.map(|line| unquote(without_comment(line))).collect();
    // `0,5 1,5` is two numbers and `0,5,1` three; no table has just two on a line.
    let is_list = |word: &str| word.matches(',').count() > 1;
    let is_data = |line: &&String| !is_title(&words(line, true));
    let commas_separate = lines
        .iter()
        .filter(is_data)
        .flat_map(|line| words(line, false))
        .any(is_list);
    let lines: Vec<_> = lines
        .iter()
        .map(|line| words(line, commas_separate))
        .collect();
    let titles = lines.iter().take_while(|words| is_title(words)).count();
    lines[..titles]
        .iter()
        .try_for_each(|words| check_column_order(words))?;

    let notation = Notation::of(lines[titles..].iter().flatten().copied());
    let mut table = Vec::new();
    for (index, words) in lines.iter().enumerate().skip(titles) {
        let numbers = words.iter().map(|word| {
            notation.number(word).ok_or_else(|| {
                let start: String = word.chars().take(20).collect();
                format!("line {}: {start:?} is not a number; give plain ones, with no mark between thousands", index + 1)
            })
        });
        let numbers = numbers.collect::<std::result::Result<Vec<f64>, _>>()?;
        table.extend((!numbers.is_empty()).then_some(numbers));
    }
    if table.is_empty() {
        return Err("has no line of numbers; a gradient table is plain text".into());
    }
    Ok(table)
}

fn without_comment(line: &str) -> &str {
    let start = line.find('#').filter(|&at| is_comment(&line[at..]));
    &line[..start.unwrap_or(line.len())]
}

/// Where a line has quotes, a comma outside them separates and one inside is part of a number.
fn unquote(line: &str) -> String {
    if !line.contains('"') {
        return line.into();
    }
    let pieces = line
        .split('"')
        .enumerate()
        .map(|(index, piece)| match index % 2 {
            0 => piece.replace(',', " "),
            _ => piece.into(),
        });
    pieces.collect::<Vec<_>>().join(" ")
}

fn words(line: &str, commas_separate: bool) -> Vec<&str> {
    let words =
        line.split(|c: char| c.is_whitespace() || c == ';' || (c == ',' && commas_separate));
    words
        .map(|word| word.trim_matches(','))
        .filter(|word| !word.is_empty())
        .collect()
}

/// A title starts with a word, and is at most half numbers. A row with a typing error in its first
/// cell is therefore not taken for one.
fn is_title(words: &[&str]) -> bool {
    let is_number = |word: &&str| Notation::of([]).number(&word.replace(',', ".")).is_some();
    !words.first().is_some_and(is_number)
        && 2 * words.iter().copied().filter(is_number).count() <= words.len()
}

fn check_column_order(title: &[&str]) -> std::result::Result<(), String> {
    let letter = |name: &str| match name.to_lowercase() {
        name if name.starts_with("bval") => Some('b'),
        name => name.chars().last().filter(|&last| "xyzb".contains(last)),
    };
    let names = title.iter().flat_map(|word| word.split(','));
    match names.map(letter).collect::<Option<String>>() {
        Some(order) if order.len() >= 3 && !"xyzb".starts_with(&order) => Err(format!(
            "its columns are {:?}; put them in the order x y z b",
            title.join(" ")
        )),
        _ => Ok(()),
    }
}
