//! A policy's files while they are edited. An edit changes only its own entry's lines, so the rest
//! of a file keeps its comments and layout.

use std::collections::BTreeMap;

use crate::base::sources::Sources;
use crate::format::syntax::{Node, Place, Reader, Reporter, is_json};

/// Where new entries go. It is written whole at each change.
const OWN_FILE: &str = "scopegate-admin.yaml";

/// An entry of one of a document's lists.
pub(super) struct Entry {
    pub list: String,
    /// `None` once it is deleted.
    node: Option<Node>,
    file: usize,
    document: usize,
    /// Where it was, if it is not new.
    pub place: Option<Place>,
    touched: bool,
}

impl Entry {
    pub fn node(&self) -> Option<&Node> {
        self.node.as_ref()
    }

    pub fn set(&mut self, node: Option<Node>) {
        (self.node, self.touched) = (node, true);
    }
}

pub(super) struct Draft<'a> {
    sources: &'a Sources,
    files: Vec<(&'a str, Vec<Node>)>,
    own_file: usize,
    pub entries: Vec<Entry>,
}

/// The documents in a text, or its first error.
pub(super) fn parse(name: &str, content: &[u8]) -> Result<Vec<Node>, String> {
    let mut reporter = Reporter::default();
    let documents = Reader::new().read(name, content, &mut reporter);
    reporter.finish().first().map_or(Ok(documents), |error| Err(format!("{error:#}")))
}

impl<'a> Draft<'a> {
    pub fn new(sources: &'a Sources) -> Self {
        // One report numbers the files as the compiler does, so that places can be compared.
        let (mut reader, mut reporter) = (Reader::new(), Reporter::default());
        let mut files: Vec<_> =
            sources.iter().map(|(name, content)| (name, reader.read(name, content, &mut reporter))).collect();
        let own_file = files.iter().position(|(name, _)| *name == OWN_FILE).unwrap_or_else(|| {
            files.push((OWN_FILE, Vec::new()));
            files.len() - 1
        });
        if files[own_file].1.first().is_none_or(|first| first.get("apiVersion").is_some()) {
            files[own_file].1.insert(0, (&serde_json::json!({"version": 1})).into());
        }

        let mut entries = Vec::new();
        for (file, (_, documents)) in files.iter().enumerate() {
            for (document, node) in documents.iter().enumerate().filter(|(_, node)| node.get("apiVersion").is_none()) {
                for (list, item) in
                    node.fields().flat_map(|(key, value)| value.items().iter().map(move |item| (key, item)))
                {
                    entries.push(Entry {
                        list: list.into(),
                        node: Some(item.clone()),
                        file,
                        document,
                        place: Some(item.place),
                        touched: false,
                    });
                }
            }
        }
        Self { sources, files, own_file, entries }
    }

    pub fn add(&mut self, list: &str, node: Node) {
        self.entries.push(Entry {
            list: list.into(),
            node: Some(node),
            file: self.own_file,
            document: 0,
            place: None,
            touched: true,
        });
    }

    /// The new files, and the names of those that had to be written anew and lost their comments.
    pub fn finish(self) -> (Sources, Vec<&'a str>) {
        let mut lists = BTreeMap::<_, Vec<&Entry>>::new();
        self.entries
            .iter()
            .for_each(|entry| lists.entry((entry.file, entry.document, entry.list.as_str())).or_default().push(entry));
        lists.retain(|_, entries| entries.iter().any(|entry| entry.touched));

        let (mut sources, mut rewritten) = (self.sources.clone(), Vec::new());
        for (file, (name, documents)) in self.files.iter().enumerate() {
            let (mut documents, mut touched) = (documents.clone(), Vec::new());
            for ((_, document, list), entries) in lists.iter().filter(|((own, ..), _)| *own == file) {
                documents[*document]
                    .set(list, Some(Node::list(entries.iter().filter_map(|entry| entry.node.clone()).collect())));
                touched.extend(entries.iter().copied().filter(|entry| entry.touched));
            }
            if touched.is_empty() {
                continue;
            }
            let as_yaml = |documents: &[Node]| documents.iter().map(Node::to_yaml).collect::<Vec<_>>().join("---\n");
            let whole = as_yaml(&documents);
            // Anchors, or a list in brackets, can defeat an edit by lines. Reading it back tells.
            let by_lines = sources.files.get(*name).and_then(|content| splice(str::from_utf8(content).ok()?, touched));
            let text = match by_lines.filter(|text| {
                file != self.own_file && parse(name, text.as_bytes()).is_ok_and(|read| as_yaml(&read) == whole)
            }) {
                Some(text) => text,
                None if is_json(name) => documents.iter().map(|document| document.to_json() + "\n").collect(),
                None => {
                    let commented = sources.files.get(*name).is_some_and(|content| content.contains(&b'#'));
                    rewritten.extend((file != self.own_file || commented).then_some(*name));
                    whole
                }
            };
            sources = sources.with(*name, text);
        }
        (sources, rewritten)
    }
}

/// Replaces the lines of each entry, which must start with a dash on a line of its own.
fn splice(text: &str, mut entries: Vec<&Entry>) -> Option<String> {
    let mut lines: Vec<_> = text.split_inclusive('\n').map(String::from).collect();
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let has_content = |line: &str| !line.trim().is_empty() && !line.trim().starts_with('#');
    entries.sort_by_key(|entry| std::cmp::Reverse(entry.place));
    for entry in entries {
        let first = (entry.place?.line as usize).checked_sub(1)?;
        let depth = indent(lines.get(first).filter(|line| line.trim_start().starts_with("- "))?);
        let inside = lines[first + 1..].iter().take_while(|line| !has_content(line) || indent(line) > depth);
        let length =
            1 + inside.enumerate().filter(|(_, line)| has_content(line)).last().map_or(0, |(index, _)| index + 1);
        let end = if lines[first].ends_with("\r\n") { "\r\n" } else { "\n" };
        let yaml = entry.node.as_ref().map(|node| Node::list(vec![node.clone()]).to_yaml()).unwrap_or_default();
        lines.splice(first..first + length, yaml.lines().map(|line| format!("{}{line}{end}", " ".repeat(depth))));
    }
    Some(lines.concat())
}
