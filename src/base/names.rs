//! The spelling of principals and scopes, which policies and queries share.

use crate::base::limits;

/// The part of a principal before its first colon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
// Copying a `Subject` with padding in it stalls the processor for a tenth of a check.
#[repr(usize)]
pub(crate) enum SubjectKind {
    User,
    ServiceAccount,
    Group,
}

impl SubjectKind {
    pub const ALL: [Self; 3] = [Self::User, Self::ServiceAccount, Self::Group];
    /// The kinds that can be a query's principal, and that have a wildcard.
    pub const PRINCIPALS: [Self; 2] = [Self::User, Self::ServiceAccount];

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

    /// The name that stands for all of this kind.
    pub const fn wildcard(self) -> &'static str {
        match self {
            Self::User => "user:*",
            Self::ServiceAccount => "serviceaccount:*",
            Self::Group => "group:*",
        }
    }
}

/// A user, service account or group, as `kind:id`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject<'a> {
    pub kind: SubjectKind,
    pub id: &'a str,
    /// The whole of it, as written.
    text: &'a str,
}

/// A subject's text, split where case starts to matter.
struct CaseSplit<'a> {
    /// The kind and its colon. For a user in a policy that ignores their case, the id too.
    any_case: &'a str,
    exact: &'a str,
}

impl<'a> Subject<'a> {
    #[inline(always)]
    pub fn parse(text: &'a str) -> Option<Self> {
        for kind in SubjectKind::ALL {
            if let Some((word, rest)) = text.split_at_checked(kind.as_str().len())
                && let Some(id) = rest.strip_prefix(':')
                && !id.is_empty()
                && word.eq_ignore_ascii_case(kind.as_str())
            {
                return Some(Self { kind, id, text });
            }
        }
        None
    }

    #[inline]
    fn split_by_case(&self, case_insensitive_users: bool) -> CaseSplit<'a> {
        if self.kind == SubjectKind::User && case_insensitive_users {
            return CaseSplit { any_case: self.text, exact: "" };
        }
        let (any_case, exact) = self.text.split_at(self.text.len() - self.id.len());
        CaseSplit { any_case, exact }
    }

    /// Whether two spellings name the same subject.
    pub fn is_same_as(&self, other: &Self, case_insensitive_users: bool) -> bool {
        let this = self.split_by_case(case_insensitive_users);
        let other = other.split_by_case(case_insensitive_users);
        this.any_case.eq_ignore_ascii_case(other.any_case) && this.exact == other.exact
    }

    /// Calls `with` on the one spelling that a snapshot stores: `user:Ann` for `User:Ann`, or `user:ann` if the case
    /// of users is ignored. A callback lets that spelling live on the stack, so nothing is allocated unless the
    /// subject is over the id limit.
    #[inline]
    pub fn with_canonical<R>(&self, case_insensitive_users: bool, with: impl FnOnce(&str) -> R) -> R {
        let CaseSplit { any_case, exact } = self.split_by_case(case_insensitive_users);
        if !any_case.bytes().any(|byte| byte.is_ascii_uppercase()) {
            return with(self.text);
        }
        let mut buffer = [0; limits::ID_BYTES];
        if let Some(copy) = buffer.get_mut(..self.text.len()) {
            copy.copy_from_slice(self.text.as_bytes());
            copy[..any_case.len()].make_ascii_lowercase();
            if let Ok(canonical) = str::from_utf8(copy) {
                return with(canonical);
            }
        }
        with(&(any_case.to_ascii_lowercase() + exact))
    }
}

/// How many segments a scope has, or what is wrong with its spelling.
pub(crate) fn scope_depth(scope: &str) -> Result<usize, &'static str> {
    let Some(path) = scope.strip_prefix('/') else { return Err("does not start with `/`") };
    if path.is_empty() {
        return Ok(0);
    }
    if path.ends_with('/') {
        return Err("ends with `/`");
    }
    let mut depth = 0;
    for segment in path.split('/') {
        match segment {
            "" => return Err("has an empty segment"),
            "." | ".." => return Err("has a `.` or `..` segment"),
            _ if segment.contains(char::is_control) => return Err("holds a control character"),
            _ => depth += 1,
        }
    }
    Ok(depth)
}

/// The scopes from just below `/` down to a well-formed scope: `/a`, then `/a/b`.
pub(crate) fn scope_lineage(scope: &str) -> impl Iterator<Item = &str> {
    let ancestors = scope.match_indices('/').skip(1).map(|(end, _)| &scope[..end]);
    let itself = if scope == "/" { None } else { Some(scope) };
    ancestors.chain(itself)
}

/// Whether one well-formed scope is another, or lies below it.
pub(crate) fn is_within(scope: &str, ancestor: &str) -> bool {
    ancestor == "/" || scope.strip_prefix(ancestor).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
