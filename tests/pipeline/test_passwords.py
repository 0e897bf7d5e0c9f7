"""No password in a tracking URI reaches a stored command or a message."""

from urllib.parse import unquote, urlsplit

import pytest
from sqlalchemy import make_url

from marue.model import InputError
from marue.pipeline.common.passwords import command_without_passwords, with_login_escaped, without_passwords_of
from marue.pipeline.sweep.preparation import prepare_sweep

URIS = {
    "http://me:Xyzzy@127.0.0.1:1": "http://me:***@127.0.0.1:1",
    "http://me@work:Xyzzy@127.0.0.1:1/a": "http://me@work:***@127.0.0.1:1/a",
    "http://work/me:Xy/Xyzzy@127.0.0.1": "http://work/me:***@127.0.0.1",
    "mysql://me:Xy@Xyzzy #?:@127.0.0.1/db": "mysql://me:***@127.0.0.1/db",
    "postgresql://127.0.0.1:1/db?password=Xy@Xyzzy&user=me": "postgresql://127.0.0.1:1/db?password=***&user=me",
    "postgresql://127.0.0.1/db?user=me&sslPassword=Xy&Xyzzy": "postgresql://127.0.0.1/db?user=me&sslPassword=***",
    "postgresql://127.0.0.1:1/db?user=me@work&password=Xyzzy": "postgresql://127.0.0.1:1/db?user=me@work&password=***",
    "mssql:///?odbc_connect=UID%3Dme%3BPWD%3DXyzzy": "mssql:///?odbc_connect=UID%3Dme%3BPWD%3D***",
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("uri", "shown"), URIS.items())
def test_a_password_is_hidden_in_the_command_and_in_a_librarys_error(uri, shown):
    command = prepare_sweep([f'tracking.uri="{uri}"']).command
    assert "Xy" not in command
    assert shown in command
    assert command_without_passwords(f"marue run 'tracking.uri={uri}'").count(shown) == 1
    assert "Xy" not in without_passwords_of(uri, f"Cannot parse {uri}: no host Xyzzy")


@pytest.mark.parametrize(
    "overrides",
    [
        ["tracking.uri=me:Xyzzy@127.0.0.1"],
        ["tracking.uri='http://me:Xy(Xyzzy@127.0.0.1"],
        ["tracking.uri=http://me:Xy${Xyzzy}@127.0.0.1"],
        ["tracking.uri=[http://me:Xyzzy@127.0.0.1]"],
        ["tracking.uri", "http://me:Xyzzy@127.0.0.1"],
        ["tracking=http://me:Xyzzy@127.0.0.1"],
        ["tracking.enabled=http://me:Xyzzy@127.0.0.1"],
    ],
)
def test_a_password_is_hidden_when_its_override_is_refused(overrides):
    with pytest.raises(InputError) as caught:
        prepare_sweep(overrides)
    assert "Xy" not in str(caught.value)


@pytest.mark.parametrize("command", ["marue run 'output.dir=C:/me@home'", "marue run tracking.uri=sqlite:///C:/a@b.db"])
def test_a_command_with_no_password_stays_as_it_is(command):
    assert command_without_passwords(command) == command


@pytest.mark.parametrize(("user", "password"), [("me@work", "a@b"), ("work/me", "a/b?c#d"), ("me", "plain")])
def test_a_login_that_was_pasted_unescaped_reaches_the_right_host_whole(user, password):
    web = urlsplit(with_login_escaped(f"http://{user}:{password}@127.0.0.1:1/path"))
    assert (unquote(web.username), unquote(web.password), web.hostname) == (user, password, "127.0.0.1")
    database = make_url(with_login_escaped(f"postgresql://{user}:{password}@127.0.0.1/db?application_name=a@b"))
    assert (database.username, database.password, database.host) == (user, password, "127.0.0.1")
