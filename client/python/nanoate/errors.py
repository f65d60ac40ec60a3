"""Why a call failed, for programs."""

import grpc

from nanoate.v1 import error_pb2


def reason(error: grpc.RpcError) -> str:
    """Such as "DOES_NOT_FIT"; error.proto has the list. Else the name of the status code."""
    for key, value in error.trailing_metadata() or ():
        if key == "grpc-status-details-bin":
            for detail in error_pb2.ErrorStatus.FromString(value).details:
                if detail.type_url.endswith("/google.rpc.ErrorInfo"):
                    return str(error_pb2.ErrorInfo.FromString(detail.value).reason)
    return str(error.code().name)


def is_worth_repeating(error: grpc.RpcError) -> bool:
    """Whether the server or its database is away, or another writer was in the way."""
    code = grpc.StatusCode
    return error.code() in (code.UNAVAILABLE, code.CANCELLED, code.UNKNOWN, code.ABORTED)
