import pytest
import trustme
from cryptography.hazmat.primitives import serialization as pem
from harness import cash
from services import cli, write_log

from kronevagt.broker.node import KafkaNode, free_port

PASSWORD = "correct-horse-battery"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A node that speaks only TLS and lets in only one SCRAM user, and the environment that signs in to it."""
    directory, port, authority = tmp_path_factory.mktemp("secured"), free_port(), trustme.CA()
    authority.cert_pem.write_to_path(directory / "ca.pem")
    issued = authority.issue_cert("127.0.0.1")
    key = pem.load_pem_private_key(issued.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    (directory / "node.pem").write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())
    inner = f"INNER://127.0.0.1:{free_port()}"
    settings = {
        "listeners": f"CLIENTS://127.0.0.1:{port},{inner}",
        "advertised.listeners": f"CLIENTS://127.0.0.1:{port},{inner}",
        "inter.broker.listener.name": "INNER",
        "listener.security.protocol.map": "CLIENTS:SASL_SSL,INNER:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.clients.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": "node.pem",
    }
    user = ("--add-scram", f"SCRAM-SHA-512=[name=monitor,password={PASSWORD}]")
    with KafkaNode(directory, port, settings=settings, format_arguments=user) as node:
        variables = {"CA_FILE": str(directory / "ca.pem"), "USERNAME": "monitor", "PASSWORD": PASSWORD}
        yield ("--broker", node.address), {f"KRONEVAGT_KAFKA_{name}": value for name, value in variables.items()}


def test_the_whole_path_runs_over_tls_and_scram(secured, serve, tmp_path):
    broker, env = secured
    server = serve(*broker, env=env).ready()
    log = write_log(tmp_path / "log.jsonl", [{"type": "trade", "id": "T", **cash(7)}])
    cli("send", log, *broker, env=env)
    assert server.book()["market_value"] == 7
    cli("audit", "export", *broker, "--output", tmp_path / "export.jsonl", env=env)
    assert server.stop() == 0
    assert PASSWORD not in server.output() + (tmp_path / "export.jsonl").read_text()


@pytest.mark.parametrize(
    "wrong",
    [
        {"PASSWORD": "wrong-" + PASSWORD},
        {"CA_FILE": "", "TLS": "true"},  # The node's certificate is then not trusted.
        {"CA_FILE": ""},
        {"USERNAME": "", "PASSWORD": ""},
    ],
    ids=["password", "certificate", "no-tls", "no-user"],
)
def test_a_worker_that_cannot_sign_in_says_so_and_not_its_password(secured, wrong):
    broker, env = secured
    env = env | {f"KRONEVAGT_KAFKA_{name}": value for name, value in wrong.items()}
    done = cli("serve", *broker, "--port", 0, env=env, status=2)
    assert "KRONEVAGT_KAFKA_" in done.stderr
    assert PASSWORD not in done.stdout + done.stderr
