//! What a frame shows: a part of the complex signal, or a map that the scanner derived.

use super::header::Header;
use super::tags::{self, Vendor};

/// In the order of GE's codes.
pub(super) const COMPONENTS: [&str; 4] = ["magnitude", "phase", "real", "imaginary"];

/// Words that tell the kinds of image in one series apart, the most telling first.
pub(super) type Contrast = [String; 3];

pub(super) fn of(header: &Header) -> Contrast {
    // Philips gives the frames of an enhanced image their classic type too, which says more.
    let is_own = header.element(tags::PHILIPS_PHASE_NUMBER).is_some();
    let frame_type = header.text(tags::FRAME_TYPE);
    let is_classic = is_own || frame_type.is_empty();
    let text = match is_classic {
        true => header.text(tags::IMAGE_TYPE),
        false => frame_type,
    };
    let text = text.to_lowercase().replace(" \\", "\\");
    let words = Vec::from_iter(text.split('\\').map(|word| word.replace(' ', "-")));
    let word = |index: usize| words.get(index).cloned().unwrap_or_default();

    let stated = header.text(tags::COMPLEX_COMPONENT).to_lowercase();
    let in_ge = header
        .number(&[tags::GE_COMPONENT])
        .filter(|&code| code > 0.0);
    let in_ge = in_ge.and_then(|code| COMPONENTS.get(code as usize));
    let is_named = |name: &&&str| {
        let is_short = |word: &String| *word == name[..1] || word == **name;
        words.iter().skip(2).any(is_short)
    };
    let component = in_ge
        .or_else(|| COMPONENTS[1..].iter().find(|&&name| name == stated))
        .or_else(|| COMPONENTS.iter().rfind(is_named));

    let says_nothing = ["", "none", "nd", "other", "mosaic", "m", "p", "r", "i"];
    let telling = [word(3), word(2)]
        .into_iter()
        .find(|word| !says_nothing.contains(&&**word));
    let is_map = match component {
        Some(_) => word(2).contains("map"),
        None => word(0) == "derived" || (is_classic && header.vendor == Vendor::Philips),
    };
    let component = component.unwrap_or(&COMPONENTS[0]).to_string();
    [
        telling.filter(|_| is_map).unwrap_or(component),
        word(2),
        word(0),
    ]
}
