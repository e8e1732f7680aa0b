//! The attributes that are read: where each lies, how its numbers are stored, and whose it is.

use super::elements::Tag;
use Number::{Double, Float, Long, Short, Text};
use Vendor::{Ge, Philips, Siemens, UnitedImaging};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Vendor {
    Siemens,
    Ge,
    Philips,
    Canon,
    UnitedImaging,
    Other,
}

impl Vendor {
    pub fn of(manufacturer: &str) -> Self {
        let starts = [
            ("SIEMENS", Siemens),
            ("GE", Ge),
            ("PHILIPS", Philips),
            ("CANON", Self::Canon),
            ("TOSHIBA", Self::Canon),
            ("UIH", UnitedImaging),
            ("UNITED", UnitedImaging),
        ];
        let name = manufacturer.to_ascii_uppercase();
        let found = starts.iter().find(|start| name.starts_with(start.0));
        found.map_or(Self::Other, |start| start.1)
    }
}

/// Files need not state an element's type, so it is known from its tag.
#[derive(Clone, Copy)]
pub(super) enum Number {
    Text,
    Short,
    Long,
    Float,
    Double,
}

/// A tag and a type; and for a private attribute, its vendor and the name of its block.
#[derive(Clone, Copy)]
pub(super) struct Attribute(pub Tag, pub Number, pub Option<(Vendor, &'static str)>);

/// The type is `Text` unless given, and so it is for sequences.
macro_rules! attributes {
    ($creator:expr; $($name:ident $tag:literal $($number:ident)?,)*) => {
        $(pub(super) const $name: Attribute = Attribute($tag, [$($number,)? Text][0], $creator);)*
    };
}

attributes! { None;
    IMAGE_TYPE 0x0008_0008,
    SOP_CLASS 0x0008_0016,
    SOP_INSTANCE 0x0008_0018,
    ACQUISITION_DATE 0x0008_0022,
    ACQUISITION_DATE_TIME 0x0008_002a,
    ACQUISITION_TIME 0x0008_0032,
    MANUFACTURER 0x0008_0070,
    SERIES_DESCRIPTION 0x0008_103e,
    FRAME_TYPE 0x0008_9007,
    COMPLEX_COMPONENT 0x0008_9208,
    ACQUISITION_TYPE 0x0018_0023,
    SLICE_THICKNESS 0x0018_0050,
    REPETITION_TIME 0x0018_0080,
    ECHO_TIME 0x0018_0081,
    INVERSION_TIME 0x0018_0082,
    ECHO_NUMBER 0x0018_0086,
    SLICE_SPACING 0x0018_0088,
    TRIGGER_TIME 0x0018_1060,
    ACQUISITION_MATRIX 0x0018_1310 Short,
    PHASE_ENCODING 0x0018_1312,
    PATIENT_POSITION 0x0018_5100,
    FRAME_DATE_TIME 0x0018_9074,
    DIRECTIONALITY 0x0018_9075,
    INVERSION_TIMES 0x0018_9079 Double,
    EFFECTIVE_ECHO_TIME 0x0018_9082 Double,
    B_VALUE 0x0018_9087 Double,
    GRADIENT 0x0018_9089 Double,
    SERIES_UID 0x0020_000e,
    SERIES_NUMBER 0x0020_0011,
    ACQUISITION_NUMBER 0x0020_0012,
    INSTANCE_NUMBER 0x0020_0013,
    POSITION 0x0020_0032,
    ORIENTATION 0x0020_0037,
    TEMPORAL_POSITION 0x0020_0100,
    COMMENTS 0x0020_4000,
    STACK 0x0020_9056,
    IN_STACK_POSITION 0x0020_9057 Long,
    TEMPORAL_INDEX 0x0020_9128 Long,
    DIMENSION_INDICES 0x0020_9157 Long,
    DIMENSIONS 0x0020_9222,
    SAMPLES 0x0028_0002 Short,
    PHOTOMETRIC 0x0028_0004,
    PLANAR 0x0028_0006 Short,
    FRAMES 0x0028_0008,
    ROWS 0x0028_0010 Short,
    COLUMNS 0x0028_0011 Short,
    PIXEL_SPACING 0x0028_0030,
    BITS_ALLOCATED 0x0028_0100 Short,
    BITS_STORED 0x0028_0101 Short,
    HIGH_BIT 0x0028_0102 Short,
    SIGNED 0x0028_0103 Short,
    INTERCEPT 0x0028_1052,
    SLOPE 0x0028_1053,
    MODALITY_TABLE 0x0028_3000,
    REAL_WORLD_INTERCEPT 0x0040_9224 Double,
    REAL_WORLD_SLOPE 0x0040_9225 Double,
    SHARED_GROUPS 0x5200_9229,
    FRAME_GROUPS 0x5200_9230,
}

/// xx, xy, xz, yy, yz and zz follow this tag.
pub(super) const B_MATRIX: Tag = 0x0018_9601;
pub(super) const TRANSFER_SYNTAX: Tag = 0x0002_0010;
/// Of floats, of doubles and of integers.
pub(super) const PIXELS: [Tag; 3] = [0x7fe0_0008, 0x7fe0_0009, 0x7fe0_0010];

/// The sequences whose one item has attributes of a frame. Others describe other images.
pub(super) const GROUPS: [Tag; 13] = [
    0x0018_9076, // gradient direction
    0x0018_9112, // timing
    0x0018_9114, // echo
    0x0018_9115, // modifier, with the inversion times
    0x0018_9117, // diffusion
    0x0018_9226, // frame type
    B_MATRIX,
    0x0020_9111, // frame content
    0x0020_9113, // position
    0x0020_9116, // orientation
    0x0028_9110, // pixel measures
    0x0028_9145, // rescaling
    0x0040_9096, // real-world values
];

attributes! { Some((Siemens, "SIEMENS MR HEADER"));
    SIEMENS_TILES 0x0019_100a Short,
    SIEMENS_B_VALUE 0x0019_100c,
    SIEMENS_DIRECTIONALITY 0x0019_100d,
    SIEMENS_GRADIENT 0x0019_100e Double,
    SIEMENS_B_MATRIX 0x0019_1027 Double,
}
attributes! { Some((Siemens, "SIEMENS CSA HEADER")); SIEMENS_HEADER 0x0029_1010, }

attributes! { Some((Ge, "GEMS_ACQU_01"));
    GE_SEQUENCE 0x0019_109c,
    GE_POLARITY 0x0019_10b3,
    GE_GRADIENT_X 0x0019_10bb,
    GE_GRADIENT_Y 0x0019_10bc,
    GE_GRADIENT_Z 0x0019_10bd,
    GE_DIRECTIONS 0x0019_10e0,
}
attributes! { Some((Ge, "GEMS_RELA_01")); GE_SLICES 0x0021_104f Short, GE_TIMER 0x0021_105e, }
attributes! { Some((Ge, "GEMS_PARM_01"));
    GE_COMPONENT 0x0043_102f Short,
    GE_B_VALUE 0x0043_1039,
    GE_GROUP_DELAY 0x0043_107c Float,
}

attributes! { Some((Philips, "Philips Imaging DD 001"));
    PHILIPS_B_VALUE 0x2001_1003 Float,
    PHILIPS_DIRECTIONALITY 0x2001_1004,
    PHILIPS_PHASE_NUMBER 0x2001_1008,
}
attributes! { Some((Philips, "Philips MR Imaging DD 001"));
    PHILIPS_SCALE 0x2005_100e Float,
    PHILIPS_START_TIME 0x2005_10a0 Float,
    PHILIPS_GRADIENT_X 0x2005_10b0 Float,
    PHILIPS_GRADIENT_Y 0x2005_10b1 Float,
    PHILIPS_GRADIENT_Z 0x2005_10b2 Float,
}
attributes! { Some((Philips, "Philips MR Imaging DD 005"));
    PHILIPS_FRAME 0x2005_140f,
    PHILIPS_B_NUMBER 0x2005_1412,
    PHILIPS_GRADIENT_NUMBER 0x2005_1413,
    PHILIPS_LABEL 0x2005_1429,
}
attributes! { Some((Philips, "Philips MR Imaging DD 006")); PHILIPS_VOLUME_NUMBER 0x2005_1596, }

attributes! { Some((UnitedImaging, "Image Private Header"));
    UNITED_B_VALUE 0x0065_1009 Double,
    UNITED_GRADIENT 0x0065_1037 Double,
    UNITED_TILES 0x0065_1050,
    UNITED_TILE_PLACES 0x0065_1051,
}
