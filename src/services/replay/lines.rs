//! Reads a stream line by line, in bounded memory.

use std::io::{self, BufRead, Read as _};

/// The longest line that is read. With every part of its query at its limit, a line is about half as long.
pub(super) const LINE_BYTES: usize = 8 << 20;

/// One line, without the white space around it.
pub(super) enum RawLine<'a> {
    Whole(&'a [u8]),
    TooLong,
}

/// The next line, or `None` at the end of the stream.
pub(super) fn read_line<'a>(input: &mut impl BufRead, buffer: &'a mut Vec<u8>) -> io::Result<Option<RawLine<'a>>> {
    buffer.clear();
    let length = input.by_ref().take(LINE_BYTES as u64 + 1).read_until(b'\n', buffer)?;
    if length == 0 {
        return Ok(None);
    }
    if length > LINE_BYTES && !buffer.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        return Ok(Some(RawLine::TooLong));
    }
    Ok(Some(RawLine::Whole(buffer.trim_ascii())))
}
