// Browses, reads and writes a served two-tank rig with node-opcua. Arguments: the URL, and a folder for its keys.
const [url, folder] = process.argv.slice(2);
process.env.XDG_CONFIG_HOME = folder;
const {OPCUAClient, AttributeIds, DataType} = require("node-opcua-client");

const item = (name, dataType, value) =>
  ({nodeId: `ns=2;s=rig.${name}`, attributeId: AttributeIds.Value, value: {value: {dataType, value}}});

OPCUAClient.create({connectionStrategy: {maxRetry: 0}}).withSessionAsync(url, async session => {
  const statuses = await session.write([
    item("hot_valve_2", DataType.Double, 0.4375),
    item("hot_valve_2", DataType.Double, 0.9),
    item("hot_valve_2", DataType.String, "open"),
    item("level_1", DataType.Double, 0.5),
    item("blockage", DataType.Double, 0.5),
  ]);
  const temperature = await session.read({nodeId: "ns=2;s=rig.temperature_1"});
  const children = (await session.browse("ns=2;s=rig.")).references.map(reference => reference.browseName.name);
  return {statuses: statuses.map(status => status.name), temperature: temperature.value.value, children};
}).then(found => {
  console.log(JSON.stringify(found));
  process.exit(0);
});
