#!/busybox sh
# The guest's first process. The host's programs come first on the path, and busybox stands behind them.
/busybox mkdir -p /rescue /proc /sys /dev /tmp /run /etc /usr /varve /node /kernel
/busybox --install -s /rescue
export PATH=/rescue HOME=/tmp

mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod "$module"; done
for share in usr varve node kernel; do
  mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 $share /$share
done
for folder in bin sbin lib lib64; do ln -s usr/$folder /$folder; done
ln -s /proc/mounts /etc/mtab

export PATH=/node:/usr/bin:/usr/sbin:/rescue
/usr/sbin/modprobe -d /kernel -a configfs fuse nvme
/usr/sbin/modprobe -d /kernel null_blk nr_devices=0
/rescue/mount -t configfs configfs /sys/kernel/config

echo
node /varve/test/zoned/main.js "$SUITES" 2>&1 | cat
/rescue/poweroff -f
