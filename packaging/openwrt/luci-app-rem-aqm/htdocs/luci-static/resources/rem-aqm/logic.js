'use strict';
'require baseclass';

/* What the pages work out. Nothing here needs a browser. */

const MINUTE = 60000; /* ms */

function quoted(text) {
	return "'" + String(text).replace(/'/g, "'\\''") + "'";
}

function threeDigits(number) {
	return String(number >= 100 ? Math.round(number) : Number(number.toPrecision(3)));
}

return baseclass.extend({
	MINUTE: MINUTE,

	/* The sections of LuCI's uci class, as they would stand in the file. */
	toUCI(sections) {
		const lines = [];
		for (const section of sections) {
			lines.push('config ' + section['.type'] + (section['.anonymous'] ? '' : ' ' + quoted(section['.name'])));
			for (const [name, value] of Object.entries(section)) {
				if (name[0] === '.' || value === null || value === undefined)
					continue;
				for (const item of [].concat(value))
					lines.push((Array.isArray(value) ? '\tlist ' : '\toption ') + name + ' ' + quoted(item));
			}
		}
		return lines.join('\n') + '\n';
	},

	/* remctl's messages, without its name and without places in a file that the user never sees. */
	messages(stderr, hiddenFile) {
		return (stderr || '').split('\n').filter(Boolean).map(line => {
			const message = line.replace(/^remctl: /, '');
			return hiddenFile && message.startsWith(hiddenFile + ':') ?
				message.slice(hiddenFile.length).replace(/^(:\d+)?: /, '') : message;
		});
	},

	jsonLines(text) {
		return (text || '').split('\n').filter(Boolean).map(line => JSON.parse(line));
	},

	/* In the form, a rate without a unit is in Mbit/s. */
	rateToField(text) {
		return typeof text === 'string' ? text.replace(/^(\d+(\.\d+)?)mbit$/i, '$1') : text;
	},

	rateFromField(text) {
		return text.trim().replace(/^\d+(\.\d+)?$/, '$&mbit');
	},

	/* LuCI's switches know only 1 and 0. */
	switchToField(text) {
		if (/^(1|on|true|yes|enabled)$/i.test(text))
			return '1';
		return /^(0|off|false|no|disabled)$/i.test(text) ? '0' : text;
	},

	rateText(bps) {
		if (bps >= 1e9)
			return threeDigits(bps / 1e9) + ' Gbit/s';
		return bps >= 1e6 ? threeDigits(bps / 1e6) + ' Mbit/s' : Math.round(bps / 1e3) + ' kbit/s';
	},

	delayText(ms) {
		return (ms >= 10 ? Math.round(ms) : Math.round(ms * 10) / 10) + ' ms';
	},

	/* On an interface that faces the users, what goes out is their download. */
	directionOf(direction, facesUsers) {
		return (direction === 'egress') === Boolean(facesUsers) ? 'download' : 'upload';
	},

	/* One row for each host in a report of `remctl top`, the busiest first. */
	busiest(report, facesUsers, most) {
		const rows = new Map();
		for (const direction of report.directions) {
			for (const host of direction.hosts || []) {
				const key = host.mac || host.address;
				if (!rows.has(key))
					rows.set(key, { name: host.name || '', address: host.address, download: 0, upload: 0 });
				rows.get(key)[this.directionOf(direction.direction, facesUsers)] += host.rate_bps;
			}
		}
		return Array.from(rows.values()).filter(row => row.download + row.upload > 0)
			.sort((a, b) => (b.download + b.upload) - (a.download + a.upload)).slice(0, most);
	},

	/* The minutes of `remctl history` with the longest delay, in the queue or beyond it. */
	worstMinutes(entries, most) {
		const worst = entry => Math.max(entry.worst_delay_ms, entry.worst_line_delay_ms || 0);
		return entries.filter(entry => worst(entry) > 0).sort((a, b) => worst(b) - worst(a)).slice(0, most);
	},

	/* The top of an axis: 1, 2 or 5 times a power of ten. */
	ceiling(value) {
		const power = Math.pow(10, Math.floor(Math.log10(value)));
		return power * [1, 2, 5, 10].find(factor => factor * power >= value);
	},

	/* Splits [time, value] points where there are none for longer than gap, so that no line suggests otherwise. */
	stretches(points, gap) {
		const all = [];
		let last = -Infinity;
		for (const point of points) {
			if (typeof point[1] !== 'number')
				continue;
			if (point[0] - last > gap)
				all.push([]);
			all[all.length - 1].push(point);
			last = point[0];
		}
		return all;
	},

	/* The devices of LuCI's getDHCPLeases as [MAC address, label], once each and by name. */
	leasedDevices(leases) {
		const labels = new Map();
		for (const lease of [].concat(leases.dhcp6_leases || [], leases.dhcp_leases || [])) {
			const address = lease.ipaddr || lease.ip6addr;
			const label = lease.hostname ? lease.hostname + ' (' + address + ')' : address;
			if (lease.macaddr)
				labels.set(lease.macaddr.toLowerCase(), label);
		}
		return Array.from(labels).sort((a, b) => String(a[1]).localeCompare(b[1]));
	}
});
