"""Real databases, each holding a table named decisions. The servers are thrown away afterwards."""

import os
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import psycopg
import pymysql
import pytest

from benchmarks.browser import free_port
from dtr.export.code.dialects import DIALECTS
from tests.export.readers import records

DOUBLE, SINGLE = "DOUBLE PRECISION", "FLOAT4"


@dataclass(frozen=True)
class Database:
    dialect: str
    connection: object
    text: str  # a type that is as blind to case and accents as this database can be
    mark: str = "%s"

    def advice(self, regime, frame, decimals=DOUBLE):
        """The query's last column, in the order of the frame."""
        last, rows = self.run(regime.export("sql", dialect=self.dialect), frame, decimals)
        kind = bool if last == "dtr_treat" else lambda option: option
        return [None if row[-1] is None else kind(row[-1]) for row in rows]

    def run(self, query, frame, decimals=DOUBLE):
        dialect, cursor = DIALECTS[self.dialect], self.connection.cursor()
        frame = frame.rename(columns=dialect.column_names(frame.columns)).infer_objects()
        types = {"f": decimals, "i": "BIGINT", "b": "BOOLEAN", "M": "TIMESTAMP"}
        types["M"] = "DATETIME" if self.dialect == "mariadb" else types["M"]
        columns = [
            f"{dialect.quote(n)} {types.get(c.dtype.kind, self.text)}" for n, c in frame.items()
        ]
        rows = [
            (k, *(str(v) if isinstance(v, pd.Timestamp) else v for v in row.values()))
            for k, row in enumerate(records(frame))
        ]
        cursor.execute("DROP TABLE IF EXISTS decisions")
        cursor.execute(f"CREATE TABLE decisions (place INTEGER, {', '.join(columns)})")
        marks = f"({', '.join([self.mark] * len(rows[0]))})"
        for some in (rows[first : first + 50] for first in range(0, len(rows), 50)):
            values = ", ".join([marks] * len(some))
            cursor.execute(f"INSERT INTO decisions VALUES {values}", [v for r in some for v in r])
        cursor.execute(query)
        return cursor.description[-1][0], sorted(cursor.fetchall(), key=lambda row: row[0])


@contextmanager
def embedded():
    with (
        closing(sqlite3.connect(":memory:")) as lite,
        duckdb.connect(config={"threads": 1}) as duck,
    ):
        blind = "VARCHAR COLLATE NOCASE"
        yield [Database("sqlite", lite, blind, "?"), Database("duckdb", duck, blind, "?")]


def _program(name, server):
    folders = [
        os.environ["PATH"],
        "/usr/sbin",
        *map(str, Path("/usr/lib/postgresql").glob("*/bin")),
    ]
    if not (found := shutil.which(name, path=os.pathsep.join(folders))):
        why = f"{server} is not installed: {name} was not found"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)
    return found


@contextmanager
def _serving(prepare, serve, connect, stop):
    """Neither server runs as root."""
    as_user = {"user": "nobody"} if hasattr(os, "geteuid") and os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        if as_user:
            shutil.chown(folder, "nobody")
        how = {"cwd": folder, "stdout": log, "stderr": log, **as_user}
        prepared = subprocess.run([part.format(folder) for part in prepare], **how)
        assert prepared.returncode == 0, (log.seek(0), log.read().decode())
        server = subprocess.Popen([part.format(folder) for part in serve], **how)
        try:
            for _ in range(1200):
                assert server.poll() is None, (log.seek(0), log.read().decode())
                try:
                    connection = connect()
                    break
                except (psycopg.OperationalError, pymysql.OperationalError):
                    time.sleep(0.1)
            with closing(connection):
                yield connection
        finally:
            server.send_signal(stop)
            server.wait()


@contextmanager
def postgres():
    server, port = Path(_program("postgres", "PostgreSQL")), free_port()
    options = ["--username=test", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
    with _serving(
        [str(server.with_name("initdb")), "--pgdata={}/data", *options],
        [str(server), "-D", "{}/data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"],
        lambda: psycopg.connect(
            host="127.0.0.1", port=port, user="test", dbname="postgres", autocommit=True
        ),
        signal.SIGINT,
    ) as connection:
        yield Database("postgres", connection, "TEXT")


@contextmanager
def mariadb():
    own = ["--no-defaults", "--datadir={}/data", "--innodb-log-file-size=4M"]
    install, port = _program("mariadb-install-db", "MariaDB"), free_port()
    listening = ["--bind-address=127.0.0.1", f"--port={port}", "--socket={}/socket"]
    with _serving(
        [install, *own, "--auth-root-authentication-method=normal", "--skip-name-resolve"],
        [_program("mariadbd", "MariaDB"), *own, *listening, "--pid-file={}/pid"],
        lambda: pymysql.connect(host="127.0.0.1", port=port, user="root", autocommit=True),
        signal.SIGTERM,
    ) as connection:
        connection.query("CREATE DATABASE ward CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci")
        connection.select_db("ward")
        yield Database("mariadb", connection, "VARCHAR(100)")
