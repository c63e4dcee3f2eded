"""What the Python tests share. A Rust test in each module's layer runs it."""

import datetime
import ipaddress
import ssl
import subprocess
import unittest

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from stack import Stack


class Case(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.stack = self.enterContext(Stack())

    def run_program(self, *command, code=0, stdin=None):
        done = subprocess.run([str(part) for part in command], capture_output=True, text=True, input=stdin, check=False)
        self.assertEqual(done.returncode, code, done.stdout + done.stderr)
        return done.stdout if code == 0 else done.stdout + done.stderr


class Authority:
    def __init__(self, stack, name):
        self.stack, self.name, self.key = stack, name, ec.generate_private_key(ec.SECP256R1())
        self.path = self.sign(name, self.key, x509.BasicConstraints(True, None))

    def sign(self, name, key, extension):
        subject, issuer = (x509.Name.from_rfc4514_string(f"CN={each}") for each in (name, self.name))
        now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
        builder = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        certificate = builder.add_extension(extension, False).sign(self.key, hashes.SHA256())
        return self.stack.write(f"{name}.crt", certificate.public_bytes(serialization.Encoding.PEM).decode())

    def issue(self, name):
        """The paths of a certificate for loopback and `spiffe://test/NAME`, and of its key."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = [
            x509.UniformResourceIdentifier(f"spiffe://test/{name}"),
            x509.IPAddress(ipaddress.ip_address("127.0.0.1")),
        ]
        pem = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return self.sign(name, key, x509.SubjectAlternativeName(names)), self.stack.write(f"{name}.key", pem.decode())

    def client(self, identity=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self.path)
        if identity:
            context.load_cert_chain(*identity)
        return context
