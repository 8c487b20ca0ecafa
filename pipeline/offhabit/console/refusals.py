"""Why a request was not carried out."""

from http import HTTPStatus

from offhabit.errors import OffhabitError


class RefusedError(OffhabitError):
    status = HTTPStatus.BAD_REQUEST


class NotFoundError(RefusedError):
    status = HTTPStatus.NOT_FOUND


class ConflictError(RefusedError):
    status = HTTPStatus.CONFLICT
