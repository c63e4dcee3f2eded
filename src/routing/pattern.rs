//! The requests that a route matches, and the templates that take values from their paths.

use super::Path;

/// A set of requests. `None` matches anything, and the narrowest set that holds a request wins.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub service: Option<String>,
    pub host: Option<String>,
    pub method: Option<String>,
    /// In lower case, since some servers route without regard to case.
    pub segments: Vec<Option<String>>,
    /// Whether any number of segments may follow.
    pub open: bool,
}

impl Shape {
    /// The requests that both match, if there are any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let (short, long) = if self.segments.len() <= other.segments.len() { (self, other) } else { (other, self) };
        let pairs = || {
            let segments = long.segments.iter().zip(short.segments.iter().chain(std::iter::repeat(&None)));
            [(&self.service, &other.service), (&self.host, &other.host), (&self.method, &other.method)]
                .into_iter()
                .chain(segments)
        };
        if (short.segments.len() < long.segments.len() && !short.open)
            || pairs().any(|(a, b)| a.is_some() && b.is_some() && a != b)
        {
            return None;
        }
        let mut parts = pairs().map(|(a, b)| a.as_ref().or(b.as_ref()).cloned());
        let (service, host, method) = (parts.next()?, parts.next()?, parts.next()?);
        Some(Self { service, host, method, segments: parts.collect(), open: self.open && other.open })
    }

    /// Higher for any set that lies strictly inside another.
    pub fn specificity(&self) -> usize {
        let fixed = [&self.service, &self.host, &self.method].into_iter().chain(&self.segments).flatten().count();
        fixed + self.segments.len() + usize::from(!self.open)
    }
}

#[derive(Clone, Debug)]
enum Segment {
    Literal(String),
    Capture(String),
}

/// A path such as `/orgs/{org}/files/{path...}`.
#[derive(Clone, Debug)]
pub(crate) struct PathPattern {
    segments: Vec<Segment>,
    /// The name of what follows the segments. `**` has an empty one.
    rest: Option<String>,
    pub trailing_slash: bool,
}

impl PathPattern {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains(['?', ';']) {
            return Err("holds `?` or `;`, and only the path is matched");
        }
        let Path { segments, trailing_slash } = Path::parse(text)?;
        let mut pattern = Self { segments: Vec::new(), rest: None, trailing_slash };
        let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
        for segment in &segments {
            let capture = segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
            let rest = capture.and_then(|name| name.strip_suffix("..."));
            match (rest.or(capture), rest) {
                _ if pattern.rest.is_some() => return Err("goes on after `**` or `{name...}`"),
                (Some(name), _) if pattern.capture(name).is_some() => return Err("captures one name twice"),
                (Some(name), Some(_)) if is_name(name) => pattern.rest = Some(name.into()),
                (Some(name), None) if is_name(name) => pattern.segments.push(Segment::Capture(name.into())),
                _ if segment == "**" => pattern.rest = Some(String::new()),
                _ if segment.starts_with(':') || (segment.starts_with('<') && segment.ends_with('>')) => {
                    return Err("has a segment like `:name` or `<name>`; write a capture as `{name}`");
                }
                _ if segment.contains(['{', '}', '*']) => {
                    return Err("has a segment that is not plain text, `{name}`, `{name...}` or `**`");
                }
                _ => pattern.segments.push(Segment::Literal(segment.to_string())),
            }
        }
        match pattern.rest.is_some() && trailing_slash {
            true => Err("goes on after `**` or `{name...}`"),
            false => Ok(pattern),
        }
    }

    /// The shape of the paths that look like this one.
    pub fn shape(&self) -> Shape {
        let segments = self.segments.iter().map(|segment| match segment {
            Segment::Literal(text) => Some(text.to_ascii_lowercase()),
            Segment::Capture(_) => None,
        });
        Shape { segments: segments.collect(), open: self.rest.is_some(), ..Shape::default() }
    }

    /// Whether a path of this shape also has this spelling.
    pub(super) fn is_spelled(&self, path: &Path<'_>) -> bool {
        let same = |(own, given): (&Segment, &_)| !matches!(own, Segment::Literal(text) if text != given);
        (self.rest.is_some() || self.trailing_slash == path.trailing_slash)
            && self.segments.iter().zip(&path.segments).all(same)
    }

    /// What tells this pattern from others of its shape.
    pub fn spelling(&self) -> (Vec<&str>, bool) {
        let literals = self
            .segments
            .iter()
            .filter_map(|segment| if let Segment::Literal(text) = segment { Some(text.as_str()) } else { None });
        (literals.collect(), self.trailing_slash)
    }

    fn capture(&self, name: &str) -> Option<Part> {
        let position = self.segments.iter().position(|segment| matches!(segment, Segment::Capture(own) if own == name));
        position
            .map(Part::Segment)
            .or((!name.is_empty() && self.rest.as_deref() == Some(name)).then_some(Part::Rest(self.segments.len())))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    Segment(usize),
    /// All segments from this one on.
    Rest(usize),
}

/// Text with a path's captures in it, such as `/{org}/{project}`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Template(Vec<Part>);

impl Template {
    pub fn parse(text: &str, pattern: &PathPattern) -> Result<Self, &'static str> {
        let mut parts = Vec::new();
        for (index, piece) in text.split('{').enumerate() {
            let text = if index == 0 {
                piece
            } else {
                let (name, text) = piece.split_once('}').ok_or("has unbalanced braces")?;
                parts.push(pattern.capture(name).ok_or("names something that `match` does not capture")?);
                text
            };
            if text.contains('}') {
                return Err("has unbalanced braces");
            }
            parts.extend((!text.is_empty()).then(|| Part::Text(text.into())));
        }
        Ok(Self(parts))
    }

    /// Whether a capture could bring a `/` into the result.
    pub fn spans_segments(&self) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Rest(_)))
    }

    /// The text for a path that the template's pattern matches.
    pub fn fill(&self, path: &Path<'_>) -> String {
        let mut filled = String::with_capacity(48);
        for part in &self.0 {
            match part {
                Part::Text(text) => filled += text,
                Part::Segment(index) => filled += &path.segments[*index],
                Part::Rest(first) => filled += &path.segments[*first..].join("/"),
            }
        }
        filled
    }
}
