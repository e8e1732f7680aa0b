//! Which column of a sequence's table holds what, by the names and units that people give them.

/// In the order of a pulse.
pub(super) const NAMES: [&str; 4] = ["flip_deg", "phase_deg", "tr_ms", "te_ms"];
const DEFAULTS: [Option<&str>; 4] = [None, Some("the phase is 0"), None, Some("TE is TR")];

/// What else each is called, less case and punctuation.
const SYNONYMS: [&[&str]; 4] = [
    &["flip", "flipangle", "fa", "alpha"],
    &["phase", "phaseangle", "rfphase", "pulsephase", "ph", "phi"],
    &["tr", "repetitiontime", "reptime"],
    &["te", "echotime", "techo"],
];
/// Parts of a longer name that may mean the same. Only the user can tell.
const HINTS: [&[&str]; 4] = [
    &["flip"],
    &["phas", "phs"],
    &["repetitiont"],
    &["echot", "echodelay", "echoms"],
];

/// Each unit in degrees.
const ANGLES: [(&[&str], f64); 2] = [
    (&["deg", "degs", "degree", "degrees"], 1.0),
    (&["rad", "rads", "radian", "radians"], 1f64.to_degrees()),
];
/// And in milliseconds.
const TIMES: [(&[&str], f64); 3] = [
    (&["ms", "msec", "millisecond", "milliseconds"], 1.0),
    (&["s", "sec", "second", "seconds"], 1e3),
    (&["us", "usec", "microsecond", "microseconds"], 1e-3),
];

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub place: usize,
    /// Turns its numbers into degrees or milliseconds.
    pub factor: f64,
}

/// In the order of a pulse.
pub(super) struct Columns(pub [Option<Column>; 4]);

/// The words of a name, in lower case.
fn words(name: &str) -> Vec<String> {
    // A legacy code page's ° and µ arrive as the replacement character.
    let name = name.replace("\u{fffd}s", "us").replace(['µ', 'μ'], "u");
    let name = name.replace(['°', 'º', '\u{fffd}'], " deg");
    let name = name.replace('α', "alpha").replace(['φ', 'ϕ'], "phi");
    let words = name.split(|c: char| !c.is_ascii_alphanumeric());
    let words = words.filter(|word| !word.is_empty() && *word != "in");
    words.map(str::to_lowercase).collect()
}

fn is_usual(name: &str, quantity: usize) -> bool {
    words(name).concat() == words(NAMES[quantity]).concat()
}

/// The factor of a column that is this quantity in a known unit.
fn factor(name: &str, quantity: usize) -> Option<f64> {
    let (words, units) = (words(name), if quantity < 2 { &ANGLES[..] } else { &TIMES });
    let whole = words.concat();
    let is_unit = |unit: &&str| {
        // `TEs` is a plural.
        let is_apart = *unit != "s" || words.last().is_some_and(|last| last == "s");
        let stem = whole.strip_suffix(unit).filter(|_| is_apart);
        stem.is_some_and(|stem| is_synonym(stem, quantity))
    };
    let found = units.iter().find(|unit| unit.0.iter().any(is_unit));
    found.map(|unit| unit.1)
}

fn is_synonym(word: &str, quantity: usize) -> bool {
    let mut forms = [Some(word), word.strip_suffix('s')].into_iter().flatten();
    forms.any(|form| SYNONYMS[quantity].contains(&form))
}

fn resembles(name: &str, quantity: usize) -> bool {
    let words = words(name);
    let whole = words.concat();
    let is_word = |word: &String| is_synonym(word.trim_end_matches(char::is_numeric), quantity);
    let has_hint = HINTS[quantity].iter().any(|hint| whole.contains(hint));
    has_hint || is_word(&whole) || words.iter().any(is_word)
}

/// How much these cells are like a header: 0 if not at all.
pub(super) fn likeness<'a>(cells: impl Iterator<Item = &'a str>) -> usize {
    let names = Vec::from_iter(cells.filter(|cell| cell.contains(char::is_alphabetic)));
    let score = |quantity| match names.iter().any(|name| factor(name, quantity).is_some()) {
        true => 2,
        false => usize::from(names.iter().any(|name| resembles(name, quantity))),
    };
    score(0) + score(2)
}

impl Columns {
    /// A near miss is refused, or a default would be used in its place.
    pub fn find(names: &[&str]) -> Result<Self, String> {
        let mut columns = [None; 4];
        for (quantity, usual) in NAMES.iter().enumerate() {
            let has_usual = names.iter().any(|name| is_usual(name, quantity));
            let mut found = names.iter().enumerate().filter_map(|(place, name)| {
                let factor = factor(name, quantity)?;
                (!has_usual || is_usual(name, quantity)).then_some(Column { place, factor })
            });
            columns[quantity] = found.next();
            if let Some(Column { place, .. }) = found.next() {
                let name = names[place];
                return Err(format!("has two columns for {usual}; remove {name:?}"));
            }
            if columns[quantity].is_some() {
                continue;
            }
            if let Some(name) = names.iter().find(|name| resembles(name, quantity)) {
                return Err(format!(
                    "column {name:?} may be {usual}, but its meaning or its unit is not certain; call it {usual} if it is, or else remove it"
                ));
            }
            if DEFAULTS[quantity].is_none() {
                return Err(format!("has no column {usual} among {names:?}; add one"));
            }
        }
        Ok(Self(columns))
    }

    /// Names the other columns that hold something, and the defaults that they may have been meant to replace.
    pub fn warning(&self, names: &[&str], is_filled: &dyn Fn(usize) -> bool) -> Option<String> {
        let is_used = |place| self.0.iter().flatten().any(|used| used.place == place);
        let unused = (0..names.len()).filter(|&place| !is_used(place) && is_filled(place));
        let unused = Vec::from_iter(unused.map(|place| match names[place] {
            "" => format!("column {}", place + 1),
            name => format!("column {name:?}"),
        }));
        let mut line = format!("no use is made of {}", unused.join(", "));
        for quantity in (0..4).filter(|&quantity| self.0[quantity].is_none()) {
            line += &format!("; without {}, {}", NAMES[quantity], DEFAULTS[quantity]?);
        }
        (!unused.is_empty()).then_some(line)
    }
}
