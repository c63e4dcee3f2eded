//! Positions in a policy's files.

/// A position in one of a policy's files. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

impl Place {
    /// The place just after `text`, which starts here.
    pub(super) fn after(self, text: &str) -> Self {
        text.bytes().fold(self, |place, byte| match byte {
            b'\n' => Self { line: place.line + 1, column: 1, ..place },
            // The later bytes of a character.
            0x80..0xc0 => place,
            _ => Self { column: place.column + 1, ..place },
        })
    }
}
