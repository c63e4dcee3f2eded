//! Parses a route's path as it is written, refusing any that would not match what its author meant.

use super::RequestPath;
use super::shape::{SegmentShape, Shape};

const NOT_A_SEGMENT: &str = "has a segment that is not plain text, `{name}`, `{name...}` or `**`";
const AFTER_THE_REST: &str = "goes on after `**` or `{name...}`";

/// What a pattern expects between two slashes.
#[derive(Clone, Debug)]
pub(super) enum Segment {
    Literal(String),
    Capture(Capture),
}

impl Segment {
    fn shape(&self) -> SegmentShape {
        match self {
            Self::Literal(text) => SegmentShape::Literal(text.to_ascii_lowercase()),
            Self::Capture(Capture { prefix, name: _, suffix }) => {
                SegmentShape::Capture { prefix: prefix.to_ascii_lowercase(), suffix: suffix.to_ascii_lowercase() }
            }
        }
    }
}

/// A segment such as `{id}`, `v{n}` or `{id}.json`.
#[derive(Clone, Debug)]
pub(super) struct Capture {
    pub prefix: String,
    pub name: String,
    pub suffix: String,
}

impl Capture {
    /// Reads a segment that holds a `{`. The name may still end with `...`.
    fn parse(segment: &str) -> Result<Self, &'static str> {
        let (prefix, rest) = segment.split_once('{').ok_or(NOT_A_SEGMENT)?;
        let (name, suffix) = rest.split_once('}').ok_or(NOT_A_SEGMENT)?;
        let bare_name = name.strip_suffix("...").unwrap_or(name);
        if bare_name.is_empty() || !bare_name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            return Err(NOT_A_SEGMENT);
        }
        if suffix.contains('{') {
            return Err("has two captures in one segment, which servers split in different ways");
        }
        if prefix.contains(['}', '*']) || suffix.contains(['}', '*']) {
            return Err(NOT_A_SEGMENT);
        }
        Ok(Self { prefix: prefix.into(), name: name.into(), suffix: suffix.into() })
    }

    pub fn is_whole_segment(&self) -> bool {
        self.prefix.is_empty() && self.suffix.is_empty()
    }
}

/// A path such as `/orgs/{org}/jobs/{id}:cancel` or `/files/{path...}`.
#[derive(Clone, Debug)]
pub(crate) struct PathPattern {
    pub(super) segments: Vec<Segment>,
    /// If any number of segments may follow, the name that captures them. For `**` it is empty.
    pub(super) rest: Option<String>,
    pub trailing_slash: bool,
}

/// What tells a pattern from others of its shape.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Spelling<'a> {
    literals: Vec<&'a str>,
    trailing_slash: bool,
}

impl PathPattern {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains(['?', ';']) {
            return Err("holds `?` or `;`, and only the path is matched");
        }
        // In `/orgs/${org}`, the `$` would be a prefix. `/orgs/acme` would then miss this route and go to a wider one.
        if text.contains("${") {
            return Err("holds `${name}`; write a capture as `{name}`, and a `$` before one as `%24`");
        }
        let RequestPath { segments, trailing_slash } = RequestPath::parse(text)?;
        let mut pattern = Self { segments: Vec::new(), rest: None, trailing_slash };
        for segment in &segments {
            pattern.push_segment(segment)?;
        }
        if pattern.rest.is_some() && trailing_slash {
            return Err(AFTER_THE_REST);
        }
        Ok(pattern)
    }

    fn push_segment(&mut self, segment: &str) -> Result<(), &'static str> {
        if self.rest.is_some() {
            return Err(AFTER_THE_REST);
        }
        if segment.starts_with(':') || (segment.starts_with('<') && segment.ends_with('>')) {
            return Err("has a segment like `:name` or `<name>`; write a capture as `{name}`");
        }
        if segment == "**" {
            self.rest = Some(String::new());
        } else if segment.contains(['{', '}', '*']) {
            self.push_capture(Capture::parse(segment)?)?;
        } else {
            self.segments.push(Segment::Literal(segment.into()));
        }
        Ok(())
    }

    fn push_capture(&mut self, capture: Capture) -> Result<(), &'static str> {
        let rest_name = capture.name.strip_suffix("...");
        if self.has_capture(rest_name.unwrap_or(&capture.name)) {
            return Err("captures one name twice");
        }
        if capture.prefix.contains(';') || capture.suffix.contains(';') {
            return Err("holds an encoded `;` beside a capture, where some servers cut the segment");
        }
        match rest_name {
            Some(_) if !capture.is_whole_segment() => {
                return Err("has text beside `{name...}`; only `{name}` takes a prefix or suffix");
            }
            Some(name) => self.rest = Some(name.into()),
            None => self.segments.push(Segment::Capture(capture)),
        }
        Ok(())
    }

    /// The shape of the paths that look like this one.
    pub fn shape(&self) -> Shape {
        let segments = self.segments.iter().map(Segment::shape);
        Shape { segments: segments.collect(), open: self.rest.is_some(), ..Shape::default() }
    }

    pub fn spelling(&self) -> Spelling<'_> {
        let mut literals: Vec<&str> = Vec::new();
        for segment in &self.segments {
            match segment {
                Segment::Literal(text) => literals.push(text),
                Segment::Capture(Capture { prefix, name: _, suffix }) => literals.extend([&**prefix, &**suffix]),
            }
        }
        Spelling { literals, trailing_slash: self.trailing_slash }
    }

    /// Whether one of the segments is captured under this name.
    fn has_capture(&self, name: &str) -> bool {
        self.segments.iter().any(|segment| matches!(segment, Segment::Capture(capture) if capture.name == name))
    }
}
