//! Shapes, lists and numbers as messages show them, and tables of names and codes.

/// A message lists no more than this; `larmor info` lists all.
const MOST_LISTED: usize = 12;

/// A shape as messages show it: `8×230×180`.
pub(crate) fn show_shape(shape: &[usize]) -> String {
    if shape.is_empty() {
        "scalar".into()
    } else {
        join(shape, "×")
    }
}

pub(crate) fn join(items: &[impl ToString], separator: &str) -> String {
    items
        .iter()
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(separator)
}

/// About four significant digits, with an exponent only for very large or small numbers.
pub(crate) fn show_number(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    if !(1e-3..1e6).contains(&value.abs()) {
        return format!("{value:.2e}");
    }
    let decimals = (3.0 - value.abs().log10().floor()).max(0.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 {
        text
    } else {
        text.trim_end_matches('0').trim_end_matches('.').into()
    }
}

pub(crate) fn abridge(arrays: &[String]) -> String {
    let listed = arrays[..arrays.len().min(MOST_LISTED)].join(", ");
    match arrays.len().saturating_sub(MOST_LISTED) {
        0 => listed,
        more => format!("{listed} and {more} more that `larmor info` lists"),
    }
}

/// What a table of pairs has for this key.
pub(crate) fn value_of<K: PartialEq, V: Copy>(table: &[(K, V)], key: K) -> Option<V> {
    table.iter().find(|pair| pair.0 == key).map(|pair| pair.1)
}

/// The first key that has this value.
pub(crate) fn key_of<K: Copy, V: PartialEq>(table: &[(K, V)], value: V) -> Option<K> {
    table.iter().find(|pair| pair.1 == value).map(|pair| pair.0)
}
