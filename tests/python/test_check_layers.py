"""scripts/check_layers.py, on small trees that break each of its rules. scripts/test runs this."""

import tempfile
import unittest
from pathlib import Path

from check_layers import check


def errors(files):
    with tempfile.TemporaryDirectory() as folder:
        for name, code in {"lib.rs": "mod base;", **files}.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code if name.endswith("bare.rs") else f"//! A job.\n{code}\n")
        return [error.removeprefix(f"{folder}/") for error in check(Path(folder))]


class Layers(unittest.TestCase):
    def assert_one_error(self, files, place, words):
        (error,) = errors(files)
        self.assertTrue(error.startswith(place), error)
        self.assertIn(words, error)

    def test_imports_that_go_one_way_pass(self):
        files = {
            "engine/a.rs": "use crate::base::text::{Quoted, count as n};\nuse super::b::B;\npub(crate) fn f<'a>() {}",
            "engine/b.rs": "mod tests { use super::*; use crate::engine::a::f; }",
            "cli/c.rs": "use clap::Args;\nfn f() { crate::engine::a::f::<u8>(); }",
        }
        self.assertEqual(errors(files), [])

    def test_comments_and_literals_are_not_code(self):
        code = '// crate::cli::x\n/* crate::cli::x */\nconst A: [&str; 2] = ["crate::cli \\" }", r#"" crate::cli"#];'
        self.assertEqual(errors({"base/a.rs": code + "\nconst B: [char; 3] = ['\"', '}', '\\''];"}), [])

    def test_a_later_layer_is_refused_however_it_is_written(self):
        for code in [
            "use crate::analysis::diff;",
            "use crate::{base::text, analysis::{diff}};",
            "fn f() { crate::analysis::diff::run(); }",
            "use super::super::analysis::diff;",
            "mod tests { use super::super::super::analysis::diff; }",
            "macro_rules! m { () => { $crate::analysis::diff::run() } }",
        ]:
            with self.subTest(code):
                self.assert_one_error({"engine/a.rs": code}, "engine/a.rs:2:", "may not use `analysis`")

    def test_imports_name_their_layer(self):
        for code in ["use crate::Snapshot;", "use crate::*;", "use crate::{limits};", "use super::super::Query;"]:
            with self.subTest(code):
                self.assert_one_error({"cli/a.rs": code}, "cli/a.rs:2:", "goes through the root")
        self.assert_one_error({"cli/mod.rs": "use super::base::text;"}, "cli/mod.rs:2:", "write `crate::base`")

    def test_a_cycle_within_a_layer_is_refused(self):
        files = {
            "services/a/x.rs": "use crate::services::b::B;",
            "services/b.rs": "use super::c::C;",
            "services/c/mod.rs": "use super::a::A;",
        }
        places = sorted(error.split(" ")[0] for error in errors(files))
        self.assertEqual(places, ["services/a/x.rs:2:", "services/b.rs:2:", "services/c/mod.rs:2:"])

    def test_a_method_that_a_later_layer_adds_is_refused(self):
        for call in ["self.policy.fingerprint()", "old.fingerprint()", "Policy::fingerprint(old)"]:
            files = {"analysis/a.rs": "impl Policy {\n    fn fingerprint(&self) {}\n}", "engine/b.rs": call}
            self.assert_one_error(files, "engine/b.rs:2:", "`fingerprint` is from `analysis`")

    def test_a_method_named_like_a_standard_one_counts_on_the_engines_types(self):
        added = {"analysis/a.rs": "impl Snapshot {\n    fn filter(&self) {}\n}"}
        self.assert_one_error({**added, "engine/b.rs": "snapshot.filter(query)"}, "engine/b.rs:2:", "`filter` is from")
        self.assertEqual(errors({**added, "engine/b.rs": "ids.iter().filter(is_enabled)"}), [])

    def test_crates_stay_in_their_layers(self):
        self.assert_one_error({"services/a.rs": "#[derive(clap::Args)]"}, "services/a.rs:2:", "`clap` belongs")
        self.assert_one_error({"analysis/a.rs": "use tonic::Status;"}, "analysis/a.rs:2:", "`tonic` belongs")
        for code in ["use tokio as runtime;", "use tokio_stream::Stream;"]:
            self.assert_one_error({"base/a.rs": code}, "base/a.rs:2:", "`tokio` belongs")

    def test_the_top_holds_only_layers(self):
        self.assert_one_error({"utils.rs": ""}, "utils.rs:", "not a layer")
        self.assert_one_error({"lib.rs": "mod a {}\n" * 11}, "lib.rs:", "more than 10")
        self.assert_one_error({"lib.rs": "#![allow(dead_code)]"}, "lib.rs:2:", "unused code")
        self.assert_one_error({"lib.rs": "#[allow(dead_code)] mod engine;"}, "lib.rs:2:", "unused code")
        self.assert_one_error({"engine/mod.rs": "#![allow(dead_code)]"}, "engine/mod.rs:2:", "unused code")

    def test_a_file_opens_with_its_job(self):
        self.assert_one_error({"base/bare.rs": "fn f() {}"}, "base/bare.rs:1:", "a sentence on its job")
