//! The spelling of principals and scopes, which policies and queries share.

/// The part of a principal before its first colon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// Copying a `Subject` with padding in it stalls the processor for a tenth of a check.
#[repr(usize)]
pub(crate) enum SubjectKind {
    User,
    ServiceAccount,
    Group,
}

impl SubjectKind {
    pub const ALL: [Self; 3] = [Self::User, Self::ServiceAccount, Self::Group];

    pub fn parse(text: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.as_str().eq_ignore_ascii_case(text))
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::ServiceAccount => "serviceaccount",
            Self::Group => "group",
        }
    }
}

/// A user, service account or group, as `kind:id`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject<'a> {
    pub kind: SubjectKind,
    pub id: &'a str,
    text: &'a str,
}

impl<'a> Subject<'a> {
    #[inline(always)]
    pub fn parse(text: &'a str) -> Option<Self> {
        SubjectKind::ALL.into_iter().find_map(|kind| {
            let (word, rest) = text.split_at_checked(kind.as_str().len())?;
            let id = rest.strip_prefix(':').filter(|id| !id.is_empty())?;
            word.eq_ignore_ascii_case(kind.as_str()).then_some(Self { kind, id, text })
        })
    }

    /// The leading part whose case does not matter, and the rest.
    #[inline]
    fn split(&self, fold_users: bool) -> (&'a str, &'a str) {
        match self.kind {
            SubjectKind::User if fold_users => (self.text, ""),
            _ => self.text.split_at(self.text.len() - self.id.len()),
        }
    }

    pub fn is(&self, other: &Self, fold_users: bool) -> bool {
        let (this, other) = (self.split(fold_users), other.split(fold_users));
        this.0.eq_ignore_ascii_case(other.0) && this.1 == other.1
    }

    /// Calls `with` on the one spelling that a snapshot stores. It allocates nothing unless the
    /// subject is over the id limit.
    #[inline]
    pub fn canonical<R>(&self, fold_users: bool, with: impl FnOnce(&str) -> R) -> R {
        let (folded, exact) = self.split(fold_users);
        if !folded.bytes().any(|byte| byte.is_ascii_uppercase()) {
            return with(self.text);
        }
        let mut buffer = [0; crate::base::limits::ID_BYTES];
        let copy = buffer.get_mut(..self.text.len()).and_then(|copy| {
            copy.copy_from_slice(self.text.as_bytes());
            copy[..folded.len()].make_ascii_lowercase();
            str::from_utf8(copy).ok()
        });
        match copy {
            Some(copy) => with(copy),
            None => with(&(folded.to_ascii_lowercase() + exact)),
        }
    }
}

/// How many segments a scope has, or what is wrong with its spelling.
pub(crate) fn scope_depth(scope: &str) -> Result<usize, &'static str> {
    match scope.strip_prefix('/') {
        None => Err("does not start with `/`"),
        Some("") => Ok(0),
        Some(path) if path.ends_with('/') => Err("ends with `/`"),
        Some(path) => path.split('/').try_fold(0, |depth, segment| match segment {
            "" => Err("has an empty segment"),
            "." | ".." => Err("has a `.` or `..` segment"),
            _ if segment.contains(char::is_control) => Err("holds a control character"),
            _ => Ok(depth + 1),
        }),
    }
}

/// The scopes from just below `/` down to a well-formed scope: `/a`, then `/a/b`.
pub(crate) fn scope_lineage(scope: &str) -> impl Iterator<Item = &str> {
    let ancestors = scope.match_indices('/').skip(1).map(|(end, _)| &scope[..end]);
    ancestors.chain((scope != "/").then_some(scope))
}

/// Whether one well-formed scope is another, or lies below it.
pub(crate) fn is_within(scope: &str, ancestor: &str) -> bool {
    ancestor == "/" || scope.strip_prefix(ancestor).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
