//! Positions in a policy's files.

/// A position in one of a policy's files. Places sort by file, then line, then column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    /// The file's index, in the order in which the files were read.
    pub file: u32,
    /// From 1.
    pub line: u32,
    /// In characters, from 1.
    pub column: u32,
}

impl Place {
    pub(super) fn start_of_file(file: u32) -> Self {
        Self { file, line: 1, column: 1 }
    }

    /// The place just after `text`, which starts here.
    pub(super) fn after(mut self, text: &str) -> Self {
        for byte in text.bytes() {
            match byte {
                b'\n' => {
                    self.line += 1;
                    self.column = 1;
                }
                // In UTF-8, these continue a character that has been counted.
                0x80..0xc0 => {}
                _ => self.column += 1,
            }
        }
        self
    }
}
