'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const test = require('node:test');

function read(path) {
	return fs.readFileSync(__dirname + '/../' + path, 'utf8');
}

/* LuCI runs a module as the body of a function, whose arguments are what it requires. */
function load(name, required) {
	const given = Object.assign({ baseclass: { extend: members => members } }, required);
	const source = read('htdocs/luci-static/resources/rem-aqm/' + name + '.js');
	return new Function(...Object.keys(given), source)(...Object.values(given));
}

const logic = load('logic');

test('sections are written as uci does', () => {
	assert.equal(logic.toUCI([
		{ '.type': 'interface', '.name': 'wan', '.anonymous': false, '.index': 0, rate: '19mbit', gone: null },
		{ '.type': 'host', '.name': 'cfg01', '.anonymous': true, address: ['::1', '::2'], name: "Ann's" }
	]), "config interface 'wan'\n\toption rate '19mbit'\n" +
		"config host\n\tlist address '::1'\n\tlist address '::2'\n\toption name 'Ann'\\''s'\n");
});

test('only a plain number is taken as Mbit/s', () => {
	for (const [file, field] of [['19mbit', '19'], ['0.5mbit', '0.5'], ['830kbit', '830kbit'], ['none', 'none']]) {
		assert.equal(logic.rateToField(file), field);
		assert.equal(logic.rateFromField(field), file);
	}
	assert.deepEqual(['yes', 'FALSE', 'maybe', null].map(logic.switchToField), ['1', '0', 'maybe', null]);
});

test('figures have three digits and a unit', () => {
	assert.deepEqual([0, 830e3, 19.04e6, 950.4e6, 2.5e9].map(logic.rateText),
		['0 kbit/s', '830 kbit/s', '19 Mbit/s', '950 Mbit/s', '2.5 Gbit/s']);
	assert.deepEqual([1, 1.1, 30e6, 60].map(logic.ceiling), [1, 2, 50e6, 100]);
});

test('a device has one row for both directions', () => {
	const host = (address, rate_bps) => ({ address, rate_bps });
	const report = { directions: [
		{ direction: 'egress', hosts: [host('a', 1), host('b', 5), host('idle', 0)] },
		{ direction: 'ingress', hosts: [host('a', 9), host('c', 1)] }
	] };
	assert.deepEqual(logic.busiest(report, false, 9).map(row => [row.address, row.download, row.upload]),
		[['a', 9, 1], ['b', 0, 5], ['c', 1, 0]]);
	assert.deepEqual(logic.busiest(report, true, 1).map(row => [row.download, row.upload]), [[1, 9]]);
});

test('a line breaks where nothing was recorded', () => {
	assert.deepEqual(logic.stretches([[0, 1], [1, 0], [2, null], [3, 2]], 1.5), [[[0, 1], [1, 0]], [[3, 2]]]);
});

test('delay beyond the router counts for the worst minutes', () => {
	const minutes = [[5, null], [0, null], [1, 80]].map(([here, line]) =>
		({ worst_delay_ms: here, worst_line_delay_ms: line }));
	assert.deepEqual(logic.worstMinutes(minutes, 9), [minutes[2], minutes[0]]);
});

test('a device with two leases is offered once', () => {
	assert.deepEqual(logic.leasedDevices({
		dhcp_leases: [{ macaddr: '02:00:5E:00:00:01', ipaddr: '192.168.1.20', hostname: 'tv' }],
		dhcp6_leases: [{ macaddr: '02:00:5e:00:00:01', ip6addr: 'fd00::1' }, { ip6addr: 'fd00::2' }]
	}), [['02:00:5e:00:00:01', 'tv (192.168.1.20)']]);
});

test('a refusal comes in the words of remctl', async () => {
	const stderr = 'remctl: /tmp/run/rem-aqm.draft:3: section wan: rate: too low\n';
	const remctl = load('remctl', { logic, fs: { write: async () => 0, exec: async () => ({ code: 2, stderr }) } });
	await assert.rejects(remctl.checkDraft([]), { message: 'section wan: rate: too low' });
});

test('the ACL allows the commands of the pages, and no others', async () => {
	const commands = [];
	const note = (program, words) => commands.push([program, ...words].join(' '));
	const remctl = load('remctl', { logic, fs: {
		write: async () => 0,
		exec: async (program, words) => note(program, words) && { code: 0, stdout: '[]' },
		exec_direct: async (program, words) => note(program, words) && '[]'
	} });
	for (const call of Object.keys(remctl))
		await remctl[call](call === 'checkDraft' ? [] : 'wan', 1);
	await remctl.history(undefined, 48);

	const acl = JSON.parse(read('root/usr/share/rpcd/acl.d/luci-app-rem-aqm.json'))['luci-app-rem-aqm'];
	const allowed = Object.entries(Object.assign({}, acl.read.file, acl.write.file))
		.filter(([, rights]) => rights.includes('exec')).map(([glob]) => RegExp('^' + glob.replace('*', '.*') + '$'));
	assert.deepEqual(commands.filter(command => !allowed.some(pattern => pattern.test(command))), []);
	assert.deepEqual(allowed.filter(pattern => !commands.some(command => pattern.test(command))), []);
});
