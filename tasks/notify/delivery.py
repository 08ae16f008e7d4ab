"""Send alerts to all channels at once, with retries and a time limit, and log what happened."""

from dataclasses import dataclass
from threading import Thread
from time import monotonic, sleep

from tasks.log import log
from tasks.notify.alerts import Alert
from tasks.notify.channels import (
    WEBHOOK,
    Channel,
    DeliveryError,
    configured_channels,
    webhook_advice,
)

DELAYS_SECONDS = (1.0, 3.0)
LIMIT_SECONDS = 40.0


@dataclass
class Delivery:
    channel: Channel
    alert: Alert
    attempts: int = 0
    failure: str = "the time limit passed"
    """Empty once the alert is delivered."""

    def row(self) -> dict[str, object]:
        return {
            "variable": self.channel.variable,
            "event": self.alert.event,
            "status": "failed" if self.failure else "delivered",
            "attempts": self.attempts,
            "note": self.failure or (webhook_advice() if self.channel == WEBHOOK else ""),
        }


def _send_in_order(deliveries: list[Delivery], deadline: float) -> None:
    """Send one channel's alerts. Once an alert has used up its retries, the rest get none."""
    delays: tuple[float, ...] = DELAYS_SECONDS
    not_before = 0.0
    for delivery in deliveries:
        for delay in (*delays, None):
            if max(not_before, monotonic()) >= deadline:
                if not_before >= deadline and not delivery.attempts:
                    delivery.failure = "the time limit allowed no further wait for the server"
                break
            sleep(max(not_before - monotonic(), 0))
            delivery.attempts += 1
            try:
                delivery.channel.send(delivery.alert)
            except DeliveryError as error:
                delivery.failure = str(error)
                if error.temporary:
                    not_before = monotonic() + max(error.retry_after, delay or 0)
                    delays = () if delay is None else delays
                    continue
            else:
                delivery.failure, delays = "", DELAYS_SECONDS
            break


def _log(delivery: Delivery) -> None:
    channel, event = delivery.channel, delivery.alert.event
    if delivery.failure:
        log.warning(
            "warning: %s did not take the %s alert (%s) in %d attempt(s). Check %s, and try it"
            " with: marginflow test-alert",
            *(channel.name, event, delivery.failure, delivery.attempts, channel.variable),
        )
    else:
        log.info(
            "Sent the %s alert to %s, in %d attempt(s).", event, channel.name, delivery.attempts
        )


def deliver(alerts: list[Alert]) -> list[Delivery]:
    """Send every alert to every configured channel. A failure is logged, and never raised."""
    deadline = monotonic() + LIMIT_SECONDS
    queues = [[Delivery(channel, alert) for alert in alerts] for channel in configured_channels()]
    # Daemon threads, so that a server that never finishes its reply can't keep the process alive.
    threads = [Thread(target=_send_in_order, args=(q, deadline), daemon=True) for q in queues]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - monotonic(), 0))
    deliveries = [delivery for queue in queues for delivery in queue]
    # Prefect files a log line under the run only if it comes from the run's own thread.
    for delivery in deliveries:
        _log(delivery)
    if alerts and (advice := webhook_advice()):
        log.warning("warning: %s", advice)
    return deliveries
