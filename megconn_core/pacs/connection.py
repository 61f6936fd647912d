"""One association with an archive: TLS, the limit on silence, Cancel, and why it failed in a user's words."""

import errno
import queue
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pydicom import Dataset
from pynetdicom import AE, _config, build_context, evt
from pynetdicom.association import Association
from pynetdicom.presentation import PresentationContext
from pynetdicom.sop_class import Verification  # type: ignore[attr-defined]

from ..errors import InputError
from ..windows import IS_WINDOWS
from .archive import Archive, ArchiveError, CanceledError

# pynetdicom's documented switches. A script that turns on logging must not find patients' names in its log.
_config.LOG_HANDLER_LEVEL = "none"
_config.LOG_REQUEST_IDENTIFIERS = _config.LOG_RESPONSE_IDENTIFIERS = False

SUCCESS = 0x0000
PENDING = (0xFF00, 0xFF01)
ASK = "Ask the archive's administrator"
_CONNECT_S, _WATCH_S = 15.0, 0.05
_LARGEST_PDU = 131072
# By source and reason, PS3.8 table 9-21.
_UNKNOWN_CALLER, _UNKNOWN_CALLED, _BUSY = (1, 3), (1, 7), ((3, 1), (3, 2))


def echo(archive: Archive, cancel: threading.Event | None = None) -> str:
    """Test the connection with a C-ECHO, and give a line for the user. Raises InputError if that fails."""
    with connected(archive, [build_context(Verification)], cancel) as link:
        link.require(Verification, "a test of the connection (C-ECHO)")
        if (status := link.answered(link.association.send_c_echo())).Status != SUCCESS:
            raise ArchiveError(f"{archive} answered the test with {status_words(status)}. {ASK}.")
    return f"{archive} answers, {'over TLS with a verified certificate' if archive.tls else 'without encryption'}."


def status_words(status: Dataset, meaning: str = "") -> str:
    """As "status A700 (out of resources: disk full)", with the archive's own comment."""
    comment = " ".join("".join(filter(str.isprintable, str(status.get("ErrorComment") or ""))).split())
    said = ": ".join(filter(None, (meaning, comment[:200])))
    return f"status {status.Status:04X}" + (f" ({said})" if said else "")


class Link:
    """An association, and the watch over it.

    pynetdicom's own timeouts count from a request, so a large object on a slow line would exceed them, and they cannot
    end a write to a peer that has stopped reading. The watch counts silence instead, and then cuts the line.
    """

    association: Association

    def __init__(self, archive: Archive, cancel: threading.Event | None) -> None:
        self.archive, self._cancel = archive, cancel or threading.Event()
        self._watched: list[Association] = []
        self._heard_at, self._is_open, self._was_silent = time.monotonic(), False, False
        self._must_end, self._has_ended = threading.Event(), threading.Event()

    def accepts(self, sop_class: str) -> bool:
        return any(each.abstract_syntax == sop_class for each in self.association.accepted_contexts)

    def require(self, sop_class: str, service: str) -> None:
        if not self.accepts(sop_class):
            raise ArchiveError(f"{self.archive} does not offer {service} to {self.archive.own_title}. {ASK} for it.")

    def answered(self, status: Dataset) -> Dataset:
        """pynetdicom gives an empty status where no answer came."""
        if "Status" not in status:
            raise self.why_lost()
        return status

    def why_lost(self) -> ArchiveError:
        if self._cancel.is_set():
            return CanceledError("It was canceled.")
        if self._was_silent:
            return ArchiveError(
                f"{self.archive} was silent for {self.archive.timeout_s:g} s. Try again, or give it a longer timeout."
            )
        return ArchiveError(
            f"The connection to {self.archive} was cut off. Try again. If that fails too, ask its administrator "
            f"whether {self.archive.own_title} may do this."
        )

    @contextmanager
    def listening(self, contexts: Sequence[PresentationContext], on_store: Any) -> Iterator[None]:
        """For C-MOVE, and only on the network interface through which the archive was reached."""
        archive, receiver = self.archive, _entity(self.archive)
        receiver.require_called_aet = True
        address = self.association.requestor.address, archive.move_port or 0
        try:
            # On Windows, pynetdicom would share a port that is in use, and the other program might get the images.
            socket.create_server(address, family=socket.AF_INET6 if ":" in address[0] else socket.AF_INET).close()
            receiver.start_server(
                address,
                block=False,
                ssl_context=_tls(archive, ssl.PROTOCOL_TLS_SERVER) if archive.tls else None,
                evt_handlers=[*self._handlers(), (evt.EVT_C_STORE, on_store)],
                contexts=list(contexts),
            )
        except OSError as error:
            remedy = "Close the program that uses it" if error.errno == errno.EADDRINUSE else "Choose one over 1023"
            raise ArchiveError(
                f"Port {archive.move_port}, on which this computer is to receive, cannot be opened: {error.strerror}. "
                f"{remedy}, or agree on another with the archive's administrator."
            ) from error
        try:
            yield
        finally:
            for each in receiver.active_associations:
                each.join(0 if self._cancel.is_set() else 1)  # the archive is about to release it
                _cut(each)
            receiver.shutdown()

    def _open(self, contexts: Sequence[PresentationContext], **options: Any) -> None:
        archive, caller = self.archive, _entity(self.archive)
        tls = (_tls(archive, ssl.PROTOCOL_TLS_CLIENT), archive.host) if archive.tls else None
        handlers = [*self._handlers(), *options.pop("evt_handlers", ())]
        if self._cancel.is_set():
            raise self.why_lost()
        try:
            self.association = caller.associate(
                *(archive.host, archive.port, list(contexts), archive.title, _LARGEST_PDU),
                tls_args=tls,
                evt_handlers=handlers,
                **options,
            )
        except (OSError, UnicodeError) as error:
            raise ArchiveError(
                f"The host {archive.host} was not found. Check its name, and this computer's network."
            ) from error
        # An archive that accepts none of the contexts has still answered, and the caller says what it lacks.
        if not (self.association.is_established or self.association.rejected_contexts):
            raise self._why_unopened()

    def _why_unopened(self) -> ArchiveError:
        archive = self.archive
        if self._cancel.is_set():
            return self.why_lost()
        if not self._is_open:
            is_late = time.monotonic() - self._heard_at >= _connect_s(archive)
            return _unreachable(archive, TimeoutError() if is_late else _error_of_connecting(archive))
        if self.association.is_rejected:
            answer: Any = self.association.acceptor.primitive
            return _rejected(archive, (answer.result_source, answer.diagnostic))
        if self._was_silent:
            return self.why_lost()
        doubt = "accepts this computer's certificate" if archive.tls else "needs TLS"
        return ArchiveError(
            f"{archive} closed the connection without an answer. Check that this is its DICOM port, and whether it "
            f"{doubt}."
        )

    def _handlers(self) -> list[Any]:
        def watch(event: evt.Event) -> None:
            if event.assoc not in self._watched:
                self._watched.append(event.assoc)

        def opened(event: evt.Event) -> None:
            watch(event)
            self._is_open = True
            if event.assoc.is_requestor:
                event.assoc.dimse.msg_queue = _Answers()
            if line := _socket_of(event.assoc):  # each small message would otherwise wait 40 ms for an acknowledgment
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def heard(_: evt.Event) -> None:
            self._heard_at = time.monotonic()

        traffic = [(kind, heard) for kind in (evt.EVT_DATA_SENT, evt.EVT_DATA_RECV)]
        return [(evt.EVT_REQUESTED, watch), (evt.EVT_CONN_OPEN, opened), *traffic]

    def _watch(self) -> None:
        while not self._has_ended.wait(_WATCH_S):
            self._was_silent |= self._is_open and time.monotonic() - self._heard_at > self.archive.timeout_s
            must_end = self._was_silent or self._cancel.is_set() or self._must_end.is_set()
            for each in self._watched:
                if must_end or (each.is_requestor and not each.dul.is_alive()):
                    _cut(each)


@contextmanager
def connected(
    archive: Archive, contexts: Sequence[PresentationContext], cancel: threading.Event | None = None, **options: Any
) -> Iterator[Link]:
    """Setting `cancel`, from any thread, ends whatever is being waited for. `options` go to pynetdicom."""
    link = Link(archive, cancel)
    watch = threading.Thread(target=link._watch, daemon=True)
    watch.start()
    try:
        link._open(contexts, **options)
        try:
            yield link
        except RuntimeError as error:  # pynetdicom's answer to a request on an association that has just ended
            if link.association.is_established:
                raise
            raise link.why_lost() from error
        link.association.release()
    finally:
        link._must_end.set()
        for each in link._watched:
            _cut(each)
            each.kill()
        link._has_ended.set()
        watch.join()


def _entity(archive: Archive) -> AE:
    entity = AE(archive.own_title)
    entity.connection_timeout, entity.acse_timeout = _connect_s(archive), archive.timeout_s + 1
    entity.dimse_timeout = entity.network_timeout = None  # `Link` has its own
    entity.maximum_pdu_size = _LARGEST_PDU
    return entity


def _connect_s(archive: Archive) -> float:
    return min(archive.timeout_s, _CONNECT_S)


def _socket_of(association: Association) -> socket.socket | None:
    return association.dul.socket.socket if association.dul.socket else None


def _cut(association: Association) -> None:
    """End any read or write, and wake whoever waits for an answer."""
    if line := _socket_of(association):
        with suppress(OSError):
            socket.socket.shutdown(line, socket.SHUT_RDWR)  # a TLS socket's own method would first drop the encryption
        if IS_WINDOWS:  # there, only closing a socket ends the wait for it
            line.close()
    association.dimse.msg_queue.put((None, None))


class _Answers(queue.Queue[Any]):
    """It gives an answer only to the caller that waits for it.

    pynetdicom's own thread polls this queue, and is paused during a request. On a busy computer it may pause too late,
    and then takes the answer and drops it.
    """

    def get(self, block: bool = True, timeout: float | None = None) -> Any:
        if not block:
            raise queue.Empty
        return super().get(block, timeout)


class _Tls(ssl.SSLContext):
    def wrap_socket(self, sock: socket.socket, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        """A caller that never finishes the handshake must not keep the port open."""
        sock.settimeout(_CONNECT_S)
        wrapped = super().wrap_socket(sock, *arguments, **options)
        wrapped.settimeout(None)
        return wrapped


def _tls(archive: Archive, side: Any) -> ssl.SSLContext:
    """On either side, the archive must show a certificate that is trusted."""
    context = _Tls(side)
    context.minimum_version, context.verify_mode = ssl.TLSVersion.TLSv1_2, ssl.CERT_REQUIRED
    with _reading(f"The trusted certificates in {archive.authority}", "Give a PEM file"):
        if archive.authority:
            context.load_verify_locations(archive.authority)
        else:
            context.load_default_certs()
    if archive.certificate:
        with _reading(
            f"The certificate {archive.certificate} and its key", "Give PEM files that match, without a password"
        ):
            context.load_cert_chain(archive.certificate, archive.key or None, password="")
    return context


def check_certificates(archive: Archive) -> None:
    """Raises InputError if its TLS files cannot be used."""
    if archive.tls:
        _tls(archive, ssl.PROTOCOL_TLS_CLIENT)


@contextmanager
def _reading(subject: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = f": {error.strerror}" if isinstance(error, OSError) and not isinstance(error, ssl.SSLError) else ""
        raise InputError(f"{subject} cannot be read{cause}. {remedy}.") from error


def _error_of_connecting(archive: Archive) -> OSError | None:
    """pynetdicom only logs why it could not connect, so this tries once more."""
    try:
        with socket.create_connection((archive.host, archive.port), _connect_s(archive)) as line:
            if archive.tls:
                _tls(archive, ssl.PROTOCOL_TLS_CLIENT).wrap_socket(line, server_hostname=archive.host).close()
    except OSError as error:
        return error
    return None


def _unreachable(archive: Archive, error: OSError | None) -> ArchiveError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return ArchiveError(
            f"The certificate of {archive} is not trusted: {error.verify_message.rstrip('.')}. Name the file of the "
            "authority that issued it, and the host as the certificate has it."
        )
    if archive.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return ArchiveError(
            f"No TLS connection could be made with {archive}. Check that this port is its one for TLS, and whether it "
            "asks for this computer's certificate."
        )
    cause = (error and error.strerror) or ("no answer came" if error else "the connection failed")
    return ArchiveError(f"{archive} cannot be reached: {cause.lower()}. Check its host and port, and the network.")


def _rejected(archive: Archive, reason: tuple[int, int]) -> ArchiveError:
    if reason in _BUSY:
        return ArchiveError(f"{archive} refused the connection, since it is busy. Try again later.")
    if reason == _UNKNOWN_CALLED:
        return ArchiveError(f"{archive} refused the connection: its AE title is not {archive.title}. Correct that.")
    cause = f": it does not know the AE title {archive.own_title}" if reason == _UNKNOWN_CALLER else ""
    return ArchiveError(
        f"{archive} refused the connection{cause}. {ASK} to register this computer as {archive.own_title}."
    )
