"""The webhook, `inject` and the manifests, against kubectl, Helm and the Kubernetes schemas."""

import base64
import copy
import json
import re

import helm_python
import yaml
from cryptography import x509
from harness import Authority, Case
from stack import BINARY, ROOT, TOOLS, free_port, send

CHART = ROOT / "deploy/helm/scopegate"
APP = {"name": "app", "image": "app:1"}
ADDRESS = {"name": "SCOPEGATE_SERVER", "value": "127.0.0.1:9191"}


def pod(annotations=None, **spec):
    annotations = {"policy-configmap": "policy"} if annotations is None else annotations
    metadata = {
        "generateName": "app-",
        "labels": {"scopegate.io/inject": "true"},
        "annotations": {f"scopegate.io/{name}": value for name, value in annotations.items()},
    }
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"containers": [dict(APP)], **spec}}


def variables(container):
    return {each["name"]: each.get("value", each.get("valueFrom")) for each in container["env"]}


class Kubernetes(Case):
    def validate(self, *documents):
        path = self.stack.write("validate.yaml", yaml.safe_dump_all(documents))
        output = self.run_program(TOOLS / "kubernetes-validate", "--strict", path)
        self.assertEqual(output.count(" passed "), len(documents), output)

    def inject(self, text, *flags, code=0):
        return self.run_program(BINARY, "inject", "-", *flags, stdin=text, code=code)


class Webhook(Kubernetes):
    def setUp(self):
        super().setUp()
        self.authority = Authority(self.stack, "ca")
        certificate, key = self.authority.issue("injector")
        tls = ["--tls-cert", certificate, "--tls-key", key]
        self.port = self.stack.scopegate("injector", *tls, "--skip-namespace=own").port("the webhook")

    def review(self, subject, namespace="apps", operation="CREATE"):
        request = {
            "uid": "u-1",
            "kind": {"kind": "Pod"},
            "name": "",
            "namespace": namespace,
            "operation": operation,
            "object": subject,
        }
        body = json.dumps({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": request}).encode()
        status, text = send(
            self.port, "POST /mutate?timeout=5s", [("content-type", "application/json")], body, self.authority.client()
        )
        review = json.loads(text)
        self.assertEqual((status, review["kind"], review["response"]["uid"]), (200, "AdmissionReview", "u-1"))
        return review["response"]

    def admit(self, subject):
        """The pod as kubectl patches it, which `inject` must agree with."""
        response = self.review(subject)
        self.assertEqual((response["allowed"], response["patchType"]), (True, "JSONPatch"))
        path, patch = self.stack.write("pod.json", subject), base64.b64decode(response["patch"]).decode()
        patched = json.loads(
            self.run_program(TOOLS / "kubectl", "patch", "--local", "-f", path, "--type=json", "-p", patch, "-ojson")
        )
        self.assertEqual(yaml.safe_load(self.inject(json.dumps(subject))), patched)
        self.assertEqual(self.review(patched), {"uid": "u-1", "allowed": True})
        return patched

    def test_a_bare_pod_gets_a_restricted_native_sidecar(self):
        patched = self.admit(pod())
        (sidecar,) = patched["spec"]["initContainers"]
        self.assertEqual((sidecar["name"], sidecar["restartPolicy"]), ("scopegate", "Always"))
        probes = [sidecar[f"{kind}Probe"]["httpGet"] for kind in ["startup", "readiness", "liveness"]]
        self.assertEqual(probes, [{"path": path, "port": 9192} for path in ["/readyz", "/readyz", "/healthz"]])
        plain = yaml.safe_load((ROOT / "deploy/kubernetes/sidecar.yaml").read_text())["spec"]["template"]["spec"]
        for key in ["securityContext", "resources", "image"]:
            self.assertEqual(sidecar[key], plain["initContainers"][0][key])
        self.assertEqual(patched["spec"]["volumes"], [{"name": "scopegate", "configMap": {"name": "policy"}}])
        self.assertEqual(patched["spec"]["containers"], [{**APP, "env": [ADDRESS]}])
        self.validate({**patched, "metadata": {**patched["metadata"], "name": "app-1"}})

    def test_what_a_pod_has_is_kept(self):
        own = {"name": "own", "image": "x", "env": [{"name": "SCOPEGATE_SERVER", "value": "elsewhere:1"}]}
        setup = {"name": "setup", "image": "x", "env": [{"name": "A", "value": "1"}], "futureField": 1}
        spec = self.admit(pod(containers=[own], initContainers=[setup], volumes=[{"name": "data"}], future={"a": 1}))[
            "spec"
        ]
        self.assertEqual(spec["initContainers"][1:], [{**setup, "env": [ADDRESS, *setup["env"]]}])
        self.assertEqual((spec["containers"], spec["volumes"][0], spec["future"]), ([own], {"name": "data"}, {"a": 1}))
        self.assertEqual(len(self.admit(pod(initContainers=[], volumes=None))["spec"]["volumes"]), 1)

    def test_a_second_call_reaches_only_new_containers(self):
        once = self.admit(pod())
        once["spec"]["containers"].append({"name": "proxy", "image": "x"})
        twice = self.admit(copy.deepcopy(once))
        once["spec"]["containers"][1]["env"] = [ADDRESS]
        self.assertEqual(twice, once)

    def test_the_injected_settings_start_a_real_sidecar(self):
        port, ops = free_port(), free_port()
        settings = {"identity": "header:x-user", "dry-run": "false", "decision-log": "denies", "service": "$(SECRET)"}
        subject = pod({"policy-configmap": "p", "port": str(port), "ops-port": str(ops), **settings})
        sidecar = self.admit(subject)["spec"]["initContainers"][0]
        env = variables(sidecar)
        self.assertEqual((env["SCOPEGATE_SERVICE"], env["SCOPEGATE_OPS_LISTEN"]), ("$$(SECRET)", f":{ops}"))
        self.assertEqual(env["SCOPEGATE_POLICY"], sidecar["volumeMounts"][0]["mountPath"])
        local = {"SCOPEGATE_POLICY": str(ROOT / "examples/company"), "SCOPEGATE_OPS_LISTEN": f"127.0.0.1:{ops}"}
        self.assertEqual(self.stack.start(BINARY, *sidecar["args"], env=env | local).port(), port)
        self.assertEqual(send(ops, "GET /readyz"), (200, "ready"))

    def test_some_pods_are_left_alone(self):
        mirror, unlabelled = pod(), pod()
        mirror["metadata"]["annotations"]["kubernetes.io/config.mirror"] = "x"
        unlabelled["metadata"] = {"name": "a"}
        for response in [
            self.review(mirror),
            self.review(unlabelled),
            self.review(pod(), "kube-system"),
            self.review(pod(), "own"),
            self.review(pod(), operation="UPDATE"),
        ]:
            self.assertEqual(response, {"uid": "u-1", "allowed": True})

    def test_a_refusal_names_its_cause(self):
        bad = {
            "port": "80",
            "identity": "cookie",
            "memory-limit": "1Mi",
            "cpu-request": "lots",
            "dry-run": "yes",
            "feed": "https://a",
            "jwt-issuer": "a",
        }
        cases = [(pod({"policy-configmap": "p", name: value}), f"`scopegate.io/{name}`") for name, value in bad.items()]
        cases += [
            (pod({"policy-configmap": "Not A Name"}), "`scopegate.io/policy-configmap` is `Not A Name`"),
            (pod({"policy-confgmap": "p"}), "did you mean `scopegate.io/policy-configmap`?"),
            (pod({}), "must name the policy"),
            (pod({"feed": "http://control.example"}), "must be an https URL"),
            (pod(hostNetwork=True), "hostNetwork"),
            (pod(containers=[{**APP, "ports": [{"containerPort": 9191}]}]), "9191 is in use"),
            (pod(volumes=[{"name": "scopegate"}]), "already has a volume"),
        ]
        for subject, cause in cases:
            response = self.review(subject)
            self.assertFalse(response["allowed"])
            self.assertIn(cause, response["status"]["message"])
            self.assertIn(cause, self.inject(json.dumps(subject), code=2))

    def test_a_renewed_certificate_is_used(self):
        self.authority = Authority(self.stack, "next")
        self.authority.issue("injector")
        self.assertTrue(self.review(pod())["allowed"])
        self.assertIn("TLS", self.run_program(BINARY, "injector", "--listen=127.0.0.1:0", code=2))


class Manifests(Kubernetes):
    def test_inject_reaches_every_workload_and_changes_no_other_value(self):
        template = json.dumps({key: pod()[key] for key in ["metadata", "spec"]})
        text = f"""
kind: ConfigMap
data: {{a: "no", b: "007", c: "two\\nlines \\" \\\\ é\\u0085", d: "", e: "1e3", "f: g": '#'}}
numbers: [0644, yes, 1.10, 1_000, null, [], {{}}, [[a]]]
script: |
  first
    second
---
kind: CronJob
spec: {{jobTemplate: {{spec: {{template: {template}}}}}}}
---
kind: List
items:
  - {{kind: StatefulSet, spec: {{template: &shared {template}}}}}
  - {{kind: Job, metadata: {{namespace: kube-system}}, spec: {{template: *shared}}}}
---
"""
        once = self.inject(text)
        before, (plain, cron, both) = list(yaml.safe_load_all(text)), yaml.safe_load_all(once)
        self.assertEqual((plain, both["items"][1]), (before[0], before[2]["items"][1]))
        for workload in [cron["spec"]["jobTemplate"], both["items"][0]]:
            self.assertEqual(workload["spec"]["template"]["spec"]["initContainers"][0]["name"], "scopegate")
        self.assertEqual(self.inject(once), once)
        self.assertIn("-:2:1: error: duplicate key", self.inject("kind: a\nkind: b", code=2))

    def test_piped_json_may_have_any_escape(self):
        config = {"kind": "ConfigMap", "data": {"status": "🎨"}}
        self.assertEqual(yaml.safe_load(self.inject(json.dumps(config))), config)

    def test_the_shipped_manifests_are_valid(self):
        plain, labelled = ((ROOT / f"deploy/kubernetes/{name}.yaml").read_text() for name in ["sidecar", "injected"])
        feed = labelled.replace("policy-configmap: catalog-policy", "feed: https://control.example")
        self.validate(*map(yaml.safe_load, [plain, labelled, self.inject(labelled), self.inject(feed)]))

    def render(self, values):
        report = helm_python.lint(CHART, values, strict=True, namespace="authz")
        self.assertFalse(report["errors"], report)
        files = helm_python.Chart.load(CHART).render(values, name="prod", namespace="authz")
        documents = [
            each for name, text in files.items() if name.endswith(".yaml") for each in yaml.safe_load_all(text) if each
        ]
        self.validate(*[each for each in documents if "cert-manager" not in each["apiVersion"]])
        return {(each["kind"], each["metadata"]["name"].removeprefix("prod-scopegate")): each for each in documents}

    def test_the_chart_without_cert_manager(self):
        chart = self.render({})
        secret = chart["Secret", "-tls"]["data"]
        client = chart["MutatingWebhookConfiguration", ".authz"]["webhooks"][0]["clientConfig"]
        own, authority = (
            x509.load_pem_x509_certificate(base64.b64decode(pem)) for pem in [secret["tls.crt"], client["caBundle"]]
        )
        own.verify_directly_issued_by(authority)
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value.get_values_for_type(
            x509.DNSName
        )
        self.assertIn(f"{client['service']['name']}.authz.svc", names)

        for name, content in secret.items():
            self.stack.write(f"tls/{name}", base64.b64decode(content).decode())
        args = chart["Deployment", "-injector"]["spec"]["template"]["spec"]["containers"][0]["args"]
        args = [arg.replace("/etc/scopegate", str(self.stack.folder)).replace(":8443", "127.0.0.1:0") for arg in args]
        self.assertGreater(self.stack.start(BINARY, *args).port("the webhook"), 0)

    def test_the_charts_control_plane_feeds_an_injected_sidecar(self):
        public = self.run_program(BINARY, "keygen", self.stack.write("keys/other", "").with_name("key.pem")).strip()
        chart = self.render({"control": {"enabled": True, "signingSecret": "keys", "trustedKeys": [public]}})
        tls = {name: base64.b64decode(content).decode() for name, content in chart["Secret", "-tls"]["data"].items()}
        for name, content in [
            *((f"tls/{name}", pem) for name, pem in tls.items()),
            ("tokens/publish-token", "p"),
            ("tokens/feed-token", "f"),
        ]:
            self.stack.write(name, content)
        control, injector = (
            chart[key]["spec"]["template"]["spec"]["containers"][0]["args"]
            for key in [("StatefulSet", "-control"), ("Deployment", "-injector")]
        )
        control = [
            re.sub("/etc/scopegate|/var/lib/scopegate", str(self.stack.folder), arg).replace(":9190", "127.0.0.1:0")
            for arg in control
        ]
        url = f"https://localhost:{self.stack.start(BINARY, *control).port('the control plane')}"
        publish = [
            "publish",
            ROOT / "examples/company",
            "--to",
            url,
            "--token-file",
            self.stack.folder / "tokens/publish-token",
        ]
        self.run_program(BINARY, *publish, "--ca-cert", self.stack.folder / "tls/ca.crt")

        injected = yaml.safe_load(
            self.inject(json.dumps(pod({})), *[arg for arg in injector if "feed" in arg or "trusted" in arg])
        )
        env = variables(injected["spec"]["initContainers"][0])
        self.assertEqual(
            (env["SCOPEGATE_FEED"], env["SCOPEGATE_TRUSTED_KEY"]),
            ("https://prod-scopegate-control.authz.svc:9190", public),
        )
        secret = {"token": "f", "ca.crt": tls["ca.crt"]}
        env = {
            name: value if isinstance(value, str) else secret[value["secretKeyRef"]["key"]]
            for name, value in env.items()
        }
        local = {
            "FEED": url,
            "STATE": str(self.stack.folder / "state"),
            "LISTEN": "127.0.0.1:0",
            "OPS_LISTEN": "127.0.0.1:0",
        }
        sidecar = self.stack.start(
            BINARY, "serve", env=env | {f"SCOPEGATE_{name}": value for name, value in local.items()}
        )
        sidecar.wait_for("the policy", lambda: send(sidecar.port("operations"), "GET /readyz")[0] == 200)

    def test_only_postgres_allows_replicas(self):
        chart = self.render({"control": {"enabled": True, "replicas": 3, "postgresSecret": "db"}})
        self.assertEqual(chart["Deployment", "-control"]["spec"]["replicas"], 3)
        with self.assertRaisesRegex(helm_python.HelmRenderError, "needs control.postgresSecret"):
            helm_python.Chart.load(CHART).render({"control": {"enabled": True, "replicas": 2}})

    def test_the_chart_with_cert_manager(self):
        chart = self.render({"certManager": {"enabled": True}})
        self.assertNotIn(("Secret", "-tls"), chart)
        self.assertEqual(chart["Certificate", "-tls"]["spec"]["secretName"], "prod-scopegate-tls")
        webhook = chart["MutatingWebhookConfiguration", ".authz"]
        self.assertEqual(
            webhook["metadata"]["annotations"], {"cert-manager.io/inject-ca-from": "authz/prod-scopegate-tls"}
        )
